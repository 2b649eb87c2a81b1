"""The plot of the image, with the shapes and the field on it. Its axes are columns and rows."""

from typing import Any

import numpy as np
from bokeh import events, models
from bokeh.core.property.descriptors import UnsetValueError
from bokeh.plotting import figure
from matplotlib.colors import to_hex

from nof_tf.settings import parse_origin, parse_roi
from nof_tf.setup import pictures
from nof_tf.setup.draft import Draft
from nof_tf.setup.editor import Editor
from nof_tf.setup.pictures import Arrows, Box, Picture, VisibleArea
from nof_tf.setup.trial import Preview
from nof_tf.setup.web import scripts
from nof_tf.setup.web.legend import COLOURS
from nof_tf.viewing.style import logarithmic_ticks

VIEW_MARGIN = 1.06  # round the whole image, so that shapes can be drawn past its edge
USUAL_SCREEN = (800, 600)
CLICK_TOLERANCE = 8  # screen pixels within which a click hits a point
DOUBLE_CLICK_TOLERANCE = 2  # screen pixels; two quick clicks that lie further apart are two corners

# A button that is held still for a moment gives no pan and no tap, but a press, however it moves afterwards.
STARTS, ENDS = (events.PanStart, events.Press), (events.PanEnd, events.PressUp)


class ImagePlot:
    def __init__(self) -> None:
        pan, wheel = models.PanTool(), models.WheelZoomTool(zoom_on_axis=False, speed=0.002)
        self.plot: Any = figure(name="image", tools=[pan, wheel], toolbar_location=None)
        plot = self.plot
        plot.update(x_range=models.Range1d(0, 1), y_range=models.Range1d(1, 0), sizing_mode="stretch_both")
        plot.update(background_fill_color="#20242b", min_border_left=48, min_border_right=80)
        plot.toolbar.active_scroll, plot.grid.visible = wheel, False
        self._sources: dict[str, Any] = {}
        for name in ("image", "field"):
            plot.image_rgba("image", "x", "y", "dw", "dh", source=self._source(name, "image x y dw dh"))
        plot.multi_line("xs", "ys", source=self._source("arrows", "xs ys"), color="white", line_width=1.2)
        shapes = self._source("shapes", "xs ys colour width")
        plot.patches("xs", "ys", source=shapes, color="colour", fill_alpha=0.3, line_width="width")
        plot.scatter(
            "x", "y", source=self._source("handles", "x y"), size=8, color="white", line_color="black"
        )
        plot.line("x", "y", source=self._source("region", "x y"), color=COLOURS["region"], line_width=2)
        marks = COLOURS["marks"]
        for name in ("pending", "ruler"):
            plot.line("x", "y", source=self._source(name, "x y"), color=marks, line_width=2)
            plot.scatter("x", "y", source=self._sources[name], size=7, color=marks, line_color="black")
        origin = self._source("origin", "x y")
        plot.scatter(
            "x", "y", source=origin, marker="circle_cross", size=22, color=marks, fill_alpha=0, line_width=2
        )
        plot.line("x", "y", source=self._source("band", "x y"), color=marks, line_dash="dashed")
        given = {"pending": self._sources["pending"], "band": self._sources["band"], "plot": plot, "pan": pan}
        band = models.CustomJS(args=given, code=scripts.RUBBER_BAND)
        for kind in (events.MouseMove, *STARTS, *ENDS):
            plot.js_on_event(kind, band)
        self.on_ready = models.CustomJS(args={"plot": plot, "pan": pan}, code=scripts.PANNING)
        self._bar: Any = models.ColorBar(color_mapper=models.LinearColorMapper(_palette("speed")))
        self._log_bar: Any = models.ColorBar(
            color_mapper=models.LogColorMapper(_palette("resolution"), low=1, high=10),
            ticker=models.FixedTicker(),
            formatter=models.BasicTickFormatter(),
        )
        for bar in (self._bar, self._log_bar):
            bar.update(width=10, visible=False, padding=4, title_text_font_style="normal")
            plot.add_layout(bar, "right")

    @property
    def screen(self) -> tuple[int, int]:
        """Return the plot's width and height in screen pixels, or a guess until the browser tells."""
        try:
            return self.plot.inner_width or USUAL_SCREEN[0], self.plot.inner_height or USUAL_SCREEN[1]
        except UnsetValueError:
            return USUAL_SCREEN

    @property
    def view(self) -> VisibleArea:
        """Return the part of the image that is on the screen."""
        across, down = self.plot.x_range, self.plot.y_range
        width = across.end - across.start
        return VisibleArea((across.start, down.end, width, down.start - down.end), width / self.screen[0])

    @property
    def tolerance(self) -> float:
        """Return how near a click must come to hit a point, in pixels of the image."""
        return CLICK_TOLERANCE * self.view.step

    def show_whole(self, size: tuple[int, ...]) -> None:
        """Fit an image of these rows and columns into the plot, with square pixels."""
        (width, height), (rows, columns) = self.screen, size
        half = VIEW_MARGIN * max(columns / width, rows / height) / 2
        column, row = (columns - 1) / 2, (rows - 1) / 2
        self.plot.x_range.update(start=column - half * width, end=column + half * width)
        self.plot.y_range.update(start=row + half * height, end=row - half * height)

    def keep_square(self, size: tuple[int, ...]) -> None:
        """Make the pixels square again after a resize. An image that was seen whole is fitted again."""
        left, top, width, height = self.view.box
        if left < 0 and top < 0 and left + width > size[1] - 1 and top + height > size[0] - 1:
            self.show_whole(size)
        else:
            self.plot.y_range.start = top + self.view.step * self.screen[1]

    def draw_image(self, picture: Picture | None, levels: tuple[float, float] | None) -> tuple[float, float]:
        """Draw the visible part. Returns the levels of black and white, which it chooses if not given."""
        part = picture and pictures.visible_part(picture, self.view)
        if not part:
            self._put_image("image", None, self.view.box)
            return levels or (0, 1)
        grey, masked, box = part
        levels = levels or pictures.contrast_of(grey)
        self._put_image("image", pictures.painted(grey, masked, *levels), box)
        return levels

    def draw_field(self, preview: Preview | None, camera: int, arrows: bool, name: str | None) -> Arrows:
        """Draw a trial's field, coloured by the quantity `name`. Returns the arrows that were drawn."""
        view = self.view
        if (
            preview and name == "resolution" and name not in preview.time_step.fields
        ):  # as with the paper preset
            name = None
        layer = pictures.field_layer(preview, camera, view, name) if preview else None
        self._put_image("field", layer, view.box)
        drawn = pictures.arrows(preview, camera, view) if preview and arrows else Arrows()
        self._sources["arrows"].data = {
            "xs": drawn.lines[..., 0].tolist(),
            "ys": drawn.lines[..., 1].tolist(),
        }
        bar = self._log_bar if name == "resolution" else self._bar
        for one in (self._bar, self._log_bar):
            one.visible = bool(preview and name) and one is bar
        if preview and name:
            low, high = pictures.colour_limits(preview, name)
            bar.color_mapper.update(palette=_palette(name), low=low, high=high)
            bar.title = f"{name.capitalize()}, {pictures.shown_unit(preview, name)}"
            if bar is self._log_bar:
                bar.ticker.ticks = logarithmic_ticks(low, high)
        return drawn

    @property
    def colours(self) -> list[str]:
        """List the names in `COLOURS` of the shapes and marks on view."""
        data = {name: source.data for name, source in self._sources.items()}
        used = {"region": data["region"]["x"], "marks": data["ruler"]["x"] or data["origin"]["x"]}
        return [
            name for name, colour in COLOURS.items() if used.get(name) or colour in data["shapes"]["colour"]
        ]

    def draw_draft(self, draft: Draft, editor: Editor, on_ruler: bool = False) -> None:
        """Draw the shapes, the region, the origin and the marks. A ruler's image gets only the marks."""
        shown = [shape for shape in draft.shapes if shape.camera == editor.camera and not on_ruler]
        outlines, selected = [shape.outline() for shape in shown], editor.selected
        self._sources["shapes"].data = {
            "xs": [outline[:, 0].tolist() for outline in outlines],
            "ys": [outline[:, 1].tolist() for outline in outlines],
            "colour": [COLOURS[shape.role] for shape in shown],
            "width": [4 if shape is selected else 1.5 for shape in shown],
        }
        source = editor.session.recording.source
        roi, origin = draft.settings.roi or source.roi, draft.settings.origin or source.origin
        self._put_points("handles", [p for s in shown for p in s.points if editor.tool == "Move"])
        self._put_points(
            "region", _frame(roi, source.tracks[editor.camera].shape) if roi and not on_ruler else []
        )
        self._put_points("pending", editor.pending)
        self._put_points("ruler", draft.ruler.ends if draft.ruler else [])
        self._put_points("origin", [parse_origin(origin)] if origin and not on_ruler else [])
        self.plot.tags = [editor.tool, editor.takes_drags]

    def _source(self, name: str, columns: str) -> Any:
        self._sources[name] = models.ColumnDataSource(
            {key: [] for key in columns.split()}, name=f"{name} data"
        )
        return self._sources[name]

    def _put_points(self, name: str, points: Any) -> None:
        self._sources[name].data = {"x": [p[0] for p in points], "y": [p[1] for p in points]}

    def _put_image(self, name: str, image: np.ndarray | None, box: Box) -> None:
        """Show (rows, columns, 4) RGBA bytes in this box, or nothing."""
        values = () if image is None else (np.ascontiguousarray(image).view(np.uint32)[..., 0], *box)
        keys = ("image", "x", "y", "dw", "dh")
        self._sources[name].data = {key: list(values[n : n + 1]) for n, key in enumerate(keys)}


def _palette(name: str) -> list[str]:
    """List a field's colours as they come out between the particles, on black."""
    return [to_hex(tint[:3] * tint[3]) for tint in pictures.tints(name, np.linspace(0, 1, 64)) / 255]


def _frame(roi: str, size: tuple[int, int]) -> list[tuple[float, float]]:
    """List the corners of a region's closed outline, as columns and rows."""
    spans = zip(parse_roi(roi), size, strict=True)
    (top, bottom), (left, right) = (((s.start or 0) - 0.5, (s.stop or side) - 0.5) for s, side in spans)
    return [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
