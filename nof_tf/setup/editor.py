"""What clicks and drags on the image do to the draft."""

import math
from dataclasses import replace

from nof_tf.errors import InputError
from nof_tf.setup.draft import Draft
from nof_tf.setup.saving import check_shapes
from nof_tf.setup.session import Session
from nof_tf.setup.shapes import Pixel, Role, Shape, region_between

_PANNING = "Hold Shift to pan."
HINTS = {
    "Look": "Drag to pan, and turn the wheel to zoom. Space flicks between A and B.",
    "Polygon": "Click each corner. To close it, click the first again, double-click, or press Enter.",
    "Rectangle": f"Drag from one corner to the opposite one, or click both. {_PANNING}",
    "Circle": f"Drag from the centre to the rim, or click both. {_PANNING}",
    "Move": f"Drag a shape, or one of its points. Click a shape and press Delete to remove it. {_PANNING}",
    "Region": f"Drag across the part to process, or click two opposite corners. {_PANNING}",
    "Scale": f"Drag from one mark to another, or click both. Then type their distance. {_PANNING}",
    "Origin": "Click where x = y = 0.",
}
STILL_HINT = (
    "On the first frame, draw over textured scenery that stands still. It shows the camera's own motion."
)
SPANNING = ("Rectangle", "Circle", "Region", "Scale")  # the tools that take two points


class Editor:
    """One tab's tool, its unfinished figure and its selection. All tabs share the session's draft.

    Points are a column and a row. `tolerance` is how near, in pixels of the image, a click must come
    to hit a point.

    Attributes:
        tool: one of `HINTS`.
        pending: the clicks of a figure that is not finished.
    """

    def __init__(self, session: Session) -> None:
        self.session, self.tool, self.camera = session, "Look", 0
        self.role: Role = "mask"
        self.pending: list[Pixel] = []
        self._selected: Shape | None = None
        self._grip: tuple[Pixel, int | None] | None = None

    @property
    def selected(self) -> Shape | None:
        """Return the selected shape, while that very object is in the draft and its camera is on view."""
        on_view = (shape for shape in self.session.draft.shapes if shape.camera == self.camera)
        return next((shape for shape in on_view if shape is self._selected), None)

    @property
    def hint(self) -> str:
        """Say how the present tool is used."""
        still = self.role == "stabilise" and self.tool in ("Look", "Polygon", "Rectangle", "Circle")
        return f"{STILL_HINT} {HINTS[self.tool]}" if still else HINTS[self.tool]

    @property
    def takes_drags(self) -> bool:
        """Tell whether a drag draws or moves. Otherwise it pans, as between two distant clicks."""
        return self.tool == "Move" or (self.tool in SPANNING and not self.pending)

    def cancel(self) -> None:
        """Drop the unfinished figure, the selection and any drag."""
        self.pending, self._selected, self._grip = [], None, None

    def finish(self) -> None:
        """Add the unfinished polygon to the draft if it has three corners, and drop any other figure."""
        corners = tuple(self.pending)
        self.cancel()
        if len(corners) >= 3:
            self._add(Shape("polygon", corners, self.role, self.camera))

    def click(self, point: Pixel, tolerance: float) -> None:
        """Apply the present tool to a click at this point."""
        point, draft, earlier = _rounded(point), self.session.draft, self.pending
        self._grip = None
        if self.tool == "Move":
            self._pick(point, tolerance)
        elif self.tool == "Origin":
            self.session.change(draft.with_settings(origin=point))
        elif self.tool == "Polygon":
            if self._closes(point, tolerance):
                self.finish()
            elif point not in earlier[-1:]:
                earlier.append(point)
        elif self.tool in SPANNING and not earlier:
            earlier.append(point)
        elif earlier and math.dist(point, earlier[0]) > tolerance:
            self.pending = []
            self._span(earlier[0], point)

    def close_polygon(self) -> None:
        """Finish the polygon that is being drawn, if it has three corners."""
        if len(self.pending) >= 3:
            self.finish()

    def grab(self, point: Pixel, tolerance: float) -> None:
        """Begin a drag at this point."""
        if self.tool == "Move":
            handle = self._pick(point, tolerance)
            self._grip = None if self.selected is None else (point, handle)
        elif self.takes_drags:
            self._grip = point, None

    def dragged(self, point: Pixel) -> Draft:
        """Return the draft as it would be if the drag ended here."""
        return self._with_selected(moved) if (moved := self._moved(point)) else self.session.draft

    def release(self, point: Pixel) -> None:
        """End a drag, which moves the selected shape or spans a new figure."""
        moved, grip, self._grip = self._moved(point), self._grip, None
        if moved and moved != self.selected:
            self.session.change(self._with_selected(moved))
            self._selected = moved
        elif grip and self.tool in SPANNING:
            self._span(_rounded(grip[0]), _rounded(point))

    def delete(self) -> None:
        """Remove the last click of an unfinished figure, or else the selected shape."""
        if self.pending:
            self.pending.pop()
        elif self.selected:
            self.session.change(self._with_selected(None))
            self.cancel()
        else:
            raise InputError("No shape is selected. Click one with the Move tool.")

    def undo(self) -> None:
        """Take back the last click of an unfinished figure, or else the last change of the draft."""
        if self.pending:
            self.pending.pop()
        else:
            self.cancel()
            self.session.undo()

    def _closes(self, point: Pixel, tolerance: float) -> bool:
        """Tell whether a click comes back to the first corner, after the outline has led away from it."""
        if len(self.pending) < 3:
            return False
        first = self.pending[0]
        return math.dist(point, first) <= tolerance < max(math.dist(one, first) for one in self.pending)

    def _moved(self, point: Pixel) -> Shape | None:
        """Return the selected shape as a drag to this point leaves it, or None if none is being dragged."""
        if self._grip is None or self.selected is None or self.tool != "Move":
            return None
        (column, row), handle = self._grip
        return self.selected.moved(point[0] - column, point[1] - row, handle)

    def _with_selected(self, new: Shape | None) -> Draft:
        """Return the draft with another shape, or none, in the place of the selected one."""
        shapes = (new if shape is self._selected else shape for shape in self.session.draft.shapes)
        return replace(self.session.draft, shapes=tuple(filter(None, shapes)))

    def _span(self, one: Pixel, other: Pixel) -> None:
        """Make the present tool's figure between two points."""
        session = self.session
        if self.tool == "Scale":
            session.change(session.draft.with_marks(one, other))
        elif self.tool == "Region":
            size = session.recording.source.tracks[self.camera].shape
            session.change(session.draft.with_settings(roi=region_between(one, other, size)))
        elif self.tool == "Circle":
            self._add(Shape("circle", (one, other), self.role, self.camera))
        else:
            self._add(Shape("rectangle", (one, other), self.role, self.camera))

    def _add(self, shape: Shape) -> None:
        """Add a shape to the draft, and select it."""
        draft = self.session.draft
        check_shapes(replace(draft, shapes=(shape,)), self.session.recording)
        self.session.change(replace(draft, shapes=(*draft.shapes, shape)))
        self._selected = shape

    def _pick(self, point: Pixel, tolerance: float) -> int | None:
        """Select the topmost shape here. Returns which of its points was hit, if any."""
        for shape in reversed(self.session.draft.shapes):
            distance, handle = min((math.dist(point, own), n) for n, own in enumerate(shape.points))
            if shape.camera == self.camera and (distance <= tolerance or shape.holds(point)):
                self._selected = shape
                return handle if distance <= tolerance else None
        self._selected = None
        return None


def _rounded(point: Pixel) -> Pixel:
    return round(point[0], 2), round(point[1], 2)
