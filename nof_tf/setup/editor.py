"""What clicks and drags on the image do to the draft."""

import math
from dataclasses import replace

from nof_tf.setup.draft import Draft
from nof_tf.setup.saving import check_shapes
from nof_tf.setup.session import Session
from nof_tf.setup.shapes import Pixel, Role, Shape, region_between

_PANNING = "Hold Shift to pan."
HINTS = {
    "Look": "Drag to pan, and turn the wheel to zoom. Space flicks between A and B.",
    "Polygon": "Click each corner. Click the first again, or double-click, to close it.",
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
    """`reach` is how near, in pixels of the image, a click must come to hit a point.

    Attributes:
        tool: one of `HINTS`.
        pending: the clicks of a figure that is not finished.
        selected: a place in the draft's shapes.
    """

    def __init__(self, session: Session) -> None:
        self.session, self.tool, self.camera = session, "Look", 0
        self.role: Role = "mask"
        self.pending: list[Pixel] = []
        self.selected: int | None = None
        self._grip: tuple[Pixel, int | None] | None = None

    @property
    def hint(self) -> str:
        still = self.role == "stabilise" and self.tool in ("Look", "Polygon", "Rectangle", "Circle")
        return f"{STILL_HINT} {HINTS[self.tool]}" if still else HINTS[self.tool]

    @property
    def takes_drags(self) -> bool:
        """Otherwise a drag pans, as it must between two clicks that lie far apart."""
        return self.tool == "Move" or (self.tool in SPANNING and not self.pending)

    def cancel(self) -> None:
        self.pending, self.selected, self._grip = [], None, None

    def finish(self) -> None:
        """Before another tool or camera is taken up: a polygon is closed, so that it is not lost."""
        corners = tuple(self.pending)
        self.cancel()
        if len(corners) >= 3:
            self._add(Shape("polygon", corners, self.role, self.camera))

    def click(self, point: Pixel, reach: float) -> None:
        point, draft, earlier = _rounded(point), self.session.draft, self.pending
        self._grip = None
        if self.tool == "Move":
            self._pick(point, reach)
        elif self.tool == "Origin":
            self.session.change(draft.with_settings(origin=point))
        elif earlier and min(math.dist(point, earlier[0]), math.dist(point, earlier[-1])) <= reach:
            if len(earlier) >= 3:
                self.finish()
        elif self.tool == "Polygon" or (self.tool != "Look" and not earlier):
            earlier.append(point)
        elif earlier:
            self.pending = []
            self._span(earlier[0], point)

    def grab(self, point: Pixel, reach: float) -> None:
        if self.tool == "Move":
            handle = self._pick(point, reach)
            self._grip = None if self.selected is None else (point, handle)
        elif self.takes_drags:
            self._grip = point, None

    def dragged(self, point: Pixel) -> Draft:
        """The draft as it would be if the drag ended here."""
        draft = self.session.draft
        if self._grip is None or self.selected is None or self.tool != "Move":
            return draft
        (column, row), handle = self._grip
        shapes = list(draft.shapes)
        shapes[self.selected] = shapes[self.selected].moved(point[0] - column, point[1] - row, handle)
        return replace(draft, shapes=tuple(shapes))

    def release(self, point: Pixel) -> None:
        moved, grip, self._grip = self.dragged(point), self._grip, None
        if self.tool == "Move":
            self.session.change(moved)
        elif grip:
            self._span(_rounded(grip[0]), _rounded(point))

    def delete(self) -> None:
        draft = self.session.draft
        kept = tuple(shape for place, shape in enumerate(draft.shapes) if place != self.selected)
        self.session.change(replace(draft, shapes=kept))
        self.cancel()

    def undo(self) -> None:
        if self.pending:
            self.pending.pop()
        else:
            self.cancel()
            self.session.undo()

    def _span(self, one: Pixel, other: Pixel) -> None:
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
        draft = self.session.draft
        check_shapes(replace(draft, shapes=(shape,)), self.session.recording)
        self.session.change(replace(draft, shapes=(*draft.shapes, shape)))

    def _pick(self, point: Pixel, reach: float) -> int | None:
        """Select the topmost shape here. Returns which of its points was hit, if any."""
        for place, shape in reversed(list(enumerate(self.session.draft.shapes))):
            distance, handle = min((math.dist(point, own), n) for n, own in enumerate(shape.points))
            if shape.camera == self.camera and (distance <= reach or shape.holds(point)):
                self.selected = place
                return handle if distance <= reach else None
        self.selected = None
        return None


def _rounded(point: Pixel) -> Pixel:
    return round(point[0], 2), round(point[1], 2)
