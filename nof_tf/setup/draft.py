"""All that the user has chosen so far, as one value that can be compared, saved and undone."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.settings import Settings
from nof_tf.setup.shapes import Pixel, Role, Shape

SCALE_DIGITS = 6  # far finer than a click, and short enough to read


@dataclass(frozen=True)
class Ruler:
    """Two marks, and the distance between them in millimetres once it is known."""

    ends: tuple[Pixel, Pixel]
    millimetres: float | None = None

    @property
    def pixels(self) -> float:
        return math.dist(*self.ends)


@dataclass(frozen=True)
class Draft:
    """The shapes come on top of the images that `settings` name."""

    settings: Settings
    auto_mask: bool = False
    shapes: tuple[Shape, ...] = ()
    ruler: Ruler | None = None

    def drawn(self, role: Role, camera: int) -> list[Shape]:
        return [shape for shape in self.shapes if (shape.role, shape.camera) == (role, camera)]

    def with_settings(self, **typed: Any) -> Self:
        """Values are spelt as on the command line. An empty one leaves the choice to the files."""
        parsed = make_settings(**{name: value or None for name, value in typed.items()})
        return replace(self, settings=replace(self.settings, **{n: getattr(parsed, n) for n in typed}))

    def with_pairing(self, typed: str) -> Self:
        """Only a sequence has a stride."""
        single = self.with_stride("") if typed in ("ab", "stacked") else self
        return single.with_settings(pairing=typed)

    def with_stride(self, typed: str, usual: int = 1) -> Self:
        """The frames keep their times, so a Δt that was given follows. `usual` is the files' own stride."""
        old, new = self.settings, self.with_settings(stride=typed).settings
        dt = old.dt and float(f"{old.dt * (new.stride or usual) / (old.stride or usual):.12g}")
        return replace(self, settings=replace(new, dt=dt if old.stride != new.stride else old.dt))

    def with_scale(self, typed: str) -> Self:
        """A scale that was typed owes nothing to the marks."""
        return replace(self.with_settings(scale=typed), ruler=None)

    def with_marks(self, one: Pixel, other: Pixel) -> Self:
        """New marks have no distance yet, so the scale stays until one is given."""
        return replace(self, ruler=Ruler((one, other)))

    def with_distance(self, typed: str) -> Self:
        """With the scale that follows from the marks lying this many millimetres apart."""
        if not typed.strip():
            return replace(self, ruler=self.ruler and Ruler(self.ruler.ends))
        if not (self.ruler and self.ruler.pixels):
            raise InputError("Choose the Scale tool and click two marks first.")
        try:
            millimetres = float(typed.strip().removesuffix("mm"))
        except ValueError:
            millimetres = math.nan
        if not 0 < millimetres < math.inf:
            raise InputError(f"The distance is a positive number of millimetres, as in 12.5; got {typed!r}.")
        scaled = self.with_settings(scale=f"{millimetres / self.ruler.pixels:.{SCALE_DIGITS}g}")
        return replace(scaled, ruler=replace(self.ruler, millimetres=millimetres))
