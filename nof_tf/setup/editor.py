"""What clicks and drags on the image do to the draft."""

import math
from dataclasses import replace

from nof_tf.setup.draft import Draft
from nof_tf.setup.session import Session
from nof_tf.setup.shapes import Pixel, Role, Shape, region_between

HINTS = {
    "Look": "Drag to pan, and turn the wheel to zoom. Space flicks between A and B.",
    "Polygon": "Click each corner. Click the first again, or double-click, to close it.",
    "Rectangle": "Click two opposite corners.",
    "Circle": "Click the centre, and then the rim.",
    "Move": "Drag a shape, or one of its points. Click a shape and press Delete to remove it.",
    "Region": "Click two opposite corners of the part to process.",
    "Scale": "Click two marks, and then type their distance.",
    "Origin": "Click where x = y = 0.",
}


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

    def cancel(self) -> None:
        self.pending, self.selected, self._grip = [], None, None

    def finish(self) -> None:
        """Before another tool or camera is taken up: a polygon is closed, so that it is not lost."""
        corners = tuple(self.pending)
        self.cancel()
        if len(corners) >= 3:
            self._add(Shape("polygon", corners, self.role, self.camera))

    def click(self, point: Pixel, reach: float) -> None:
        point = round(point[0], 2), round(point[1], 2)
        draft, earlier = self.session.draft, self.pending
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

    def dragged(self, point: Pixel) -> Draft:
        """The draft as it would be if the drag ended here."""
        draft = self.session.draft
        if self._grip is None or self.selected is None:
            return draft
        (column, row), handle = self._grip
        shapes = list(draft.shapes)
        shapes[self.selected] = shapes[self.selected].moved(point[0] - column, point[1] - row, handle)
        return replace(draft, shapes=tuple(shapes))

    def release(self, point: Pixel) -> None:
        self.session.change(self.dragged(point))
        self._grip = None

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
        self.session.change(replace(self.session.draft, shapes=(*self.session.draft.shapes, shape)))

    def _pick(self, point: Pixel, reach: float) -> int | None:
        """Select the topmost shape here. Returns which of its points was hit, if any."""
        for place, shape in reversed(list(enumerate(self.session.draft.shapes))):
            distance, handle = min((math.dist(point, own), n) for n, own in enumerate(shape.points))
            if shape.camera == self.camera and (distance <= reach or shape.holds(point)):
                self.selected = place
                return handle if distance <= reach else None
        self.selected = None
        return None
