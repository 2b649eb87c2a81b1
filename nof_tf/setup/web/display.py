"""Which image and field are on view, at what contrast, and fetching them when that changes."""

from dataclasses import replace
from functools import partial
from typing import Any

from nof_tf.recordings.track import size_text
from nof_tf.setup.editor import Editor
from nof_tf.setup.pictures import Picture
from nof_tf.setup.readout import describe_place, describe_vector
from nof_tf.setup.shapes import Pixel
from nof_tf.setup.trial import Preview
from nof_tf.setup.web.background import BackgroundTasks
from nof_tf.setup.web.canvas import ImagePlot
from nof_tf.setup.web.legend import COLOURS, legend
from nof_tf.setup.web.panels import COLOURINGS, Panels


class Display:
    def __init__(self, editor: Editor, canvas: ImagePlot, ui: Panels, tasks: BackgroundTasks) -> None:
        self.editor, self.session = editor, editor.session
        self.canvas, self.ui, self.tasks = canvas, ui, tasks
        self._pictures: list[Picture] = []
        self._ruler: Picture | None = None
        self._field: Preview | None = None
        self._wanted: tuple[Any, ...] = ()  # which pictures are shown, or on their way
        self._levels: tuple[float, float] | None = None
        self._levels_by_hand = False
        self._key: tuple[float, str] | None = None
        self._pointer: Pixel | None = None
        self._fitted_to: tuple[int, ...] = ()

    @property
    def index(self) -> int:
        return min(max(int(self.ui["pair"].value or 0), 0), len(self.session.recording) - 1)

    @property
    def on_ruler(self) -> bool:
        return self._ruler is not None and self.editor.tool == "Scale"

    def refresh(self) -> None:
        """Draw the draft, and fetch the images in the background if others are wanted."""
        draft, camera, cleaned = self.session.draft, self.editor.camera, bool(self.ui["stage"].active)
        self.canvas.draw_draft(draft, self.editor, self.on_ruler)
        self._draw_legend()
        self._compare_ruler()
        self.read_out(self._pointer)
        if self._size != self._fitted_to:  # as when the pairing halves the frames
            self.show_whole()
        basis = replace(draft, ruler=None) if cleaned else (draft.auto_mask, draft.settings)
        if (wanted := (self._label, basis, camera, cleaned)) != self._wanted:
            if wanted[2:] != self._wanted[2:]:
                self._pictures, self._levels, self._levels_by_hand = [], None, False
            self._wanted = wanted
            self.ui.say("files", "Cleaning the images…" if cleaned else "Reading…")
            read = partial(self.session.pictures, draft, self.index, camera, cleaned)
            self.tasks.read(lambda: self._wanted is wanted and read(), partial(self._loaded, wanted))

    def open_ruler(self, picture: Picture | None) -> None:
        """Take up the Scale tool, on this image of a ruler or else on the recording."""
        self._ruler = picture
        self.editor.tool, self._levels_by_hand = "Scale", False
        self.editor.finish()
        self.show_whole()

    def show_field(self, preview: Preview | None) -> None:
        if preview is not self._field:
            self._field = preview
            self.draw_field()
            self.read_out(self._pointer)

    def set_levels(self, levels: tuple[float, float] | None) -> None:
        """Fix the levels of black and white. With None, the contrast follows the view."""
        self._levels, self._levels_by_hand = levels, levels is not None
        self.draw_image()

    def resized(self) -> None:
        self.canvas.keep_square(self._size)
        self.draw_view()

    def show_whole(self) -> None:
        self._fitted_to = self._size
        self.canvas.show_whole(self._size)
        self.draw_view()

    def draw_view(self) -> None:
        """Draw after a pan or a zoom. Particles fade in a shrunken image, so the contrast is chosen anew."""
        self._levels = self._levels if self._levels_by_hand else None
        self.draw_image()
        self.draw_field()

    def draw_image(self) -> None:
        """Draw the image at the present contrast, so that a weak pulse shows between A and B."""
        recorded = self._pictures[self.ui["exposure"].active] if self._pictures else None
        picture = self._ruler if self.on_ruler else recorded
        levels = self.canvas.draw_image(picture, self._levels)
        if picture and self._levels is None:
            self._levels = levels
            self.ui.show_levels(*levels)

    def draw_field(self) -> None:
        field, name = self._field_on_view, COLOURINGS[self.ui["colouring"].active]
        arrows = self.canvas.draw_field(field, self.editor.camera, self.ui["arrows"].active, name)
        self._key = None
        if field and arrows.key_speed:
            self._key = arrows.key_length, f"{arrows.key_speed:g} {field.units['u']}"
        self._draw_legend()

    def read_out(self, point: Pixel | None) -> None:
        """Say what lies under the pointer."""
        self._pointer = point
        camera, field, lines = self.editor.camera, self._field_on_view, []
        if point and all(-0.5 <= at < side - 0.5 for at, side in zip(point, self._size[::-1], strict=True)):
            lines = [
                describe_place(None if self.on_ruler else self.session.recording.uncropped_rig, camera, point)
            ]
            lines += [describe_vector(field, camera, point)] if field else []
        self.ui.say("readout", *lines)

    def _compare_ruler(self) -> None:
        """Warn while the image of a ruler has another size than the recording."""
        own = self.session.recording.source.tracks[0].shape
        size = self._ruler.pixels.shape if self._ruler else own
        doubt = (
            f"The ruler is {size_text(size)} and the recording {size_text(own)}. "
            "Its scale holds only if it was cropped, and not resized or binned."
        )
        self.ui.say("ruler doubt", doubt if size != own else "", alarm=True)

    def _draw_legend(self) -> None:
        shown = {*self.canvas.colours, *["invalid"] * bool(self._field_on_view)}
        if not self.on_ruler and any(one.mask is not None and one.mask.any() for one in self._pictures):
            shown.add("mask")
        self.ui["legend"].text = legend(self._key, [name for name in COLOURS if name in shown])

    @property
    def _field_on_view(self) -> Preview | None:
        return None if self.on_ruler else self._field

    @property
    def _label(self) -> str:
        recording = self.session.recording
        return f"Pair {self.index} (0 to {len(recording) - 1}): {recording.label(self.index)}"

    @property
    def _size(self) -> tuple[int, ...]:
        if self._ruler and self.on_ruler:
            return self._ruler.pixels.shape
        return self.session.recording.source.tracks[self.editor.camera].shape

    def _loaded(self, wanted: tuple[Any, ...], found: list[Picture] | Exception) -> None:
        """Show the images that were read, unless others are wanted by now."""
        if wanted is not self._wanted:
            return
        if isinstance(found, Exception):
            self._pictures = []
            self.ui.say("files", self.tasks.explain(found), alarm=True)
        else:
            self._pictures = found
            self.ui.say("files", self._label)
        self._draw_legend()
        self.draw_image()
