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
        """Return the distance between the marks, in pixels."""
        return math.dist(*self.ends)


@dataclass(frozen=True)
class Draft:
    """The settings, the shapes and the ruler. The shapes are added to the images that `settings` name."""

    settings: Settings
    auto_mask: bool = False
    shapes: tuple[Shape, ...] = ()
    ruler: Ruler | None = None

    def drawn(self, role: Role, camera: int) -> list[Shape]:
        """List the shapes of one role on one camera's image."""
        return [shape for shape in self.shapes if (shape.role, shape.camera) == (role, camera)]

    def with_settings(self, **typed: Any) -> Self:
        """Change settings, spelt as on the command line. An empty one leaves the choice to the files."""
        parsed = make_settings(**{name: value or None for name, value in typed.items()})
        return replace(self, settings=replace(self.settings, **{n: getattr(parsed, n) for n in typed}))

    def with_pairing(self, typed: str) -> Self:
        """Change the pairing, and drop the stride if the new pairing has none."""
        single = self.with_stride("") if typed in ("ab", "stacked") else self
        return single.with_settings(pairing=typed)

    def with_stride(self, typed: str, usual: int = 1) -> Self:
        """Change the stride, and scale a given Δt with it. `usual` is the files' own stride."""
        old, new = self.settings, self.with_settings(stride=typed).settings
        dt = old.dt and float(f"{old.dt * (new.stride or usual) / (old.stride or usual):.12g}")
        return replace(self, settings=replace(new, dt=dt if old.stride != new.stride else old.dt))

    def with_scale(self, typed: str) -> Self:
        """Set the scale in mm/px, and drop the marks, since it does not come from them."""
        return replace(self.with_settings(scale=typed), ruler=None)

    def with_marks(self, one: Pixel, other: Pixel) -> Self:
        """Set new marks. The old distance and scale go, so that neither is taken for theirs."""
        return replace(self.with_settings(scale=""), ruler=Ruler((one, other)))

    def with_distance(self, typed: str) -> Self:
        """Set the marks' distance in millimetres, and the scale that follows. No text clears both."""
        if not typed.strip():
            return self.with_marks(*self.ruler.ends) if self.ruler else self
        if not (self.ruler and self.ruler.pixels):
            raise InputError("Now choose the Scale tool, and click the two marks that lie this far apart.")
        try:
            millimetres = float(typed.strip().removesuffix("mm"))
        except ValueError:
            millimetres = math.nan
        if not 0 < millimetres < math.inf:
            raise InputError(f"The distance is a positive number of millimetres, as in 12.5; got {typed!r}.")
        scaled = self.with_settings(scale=f"{millimetres / self.ruler.pixels:.{SCALE_DIGITS}g}")
        return replace(scaled, ruler=replace(self.ruler, millimetres=millimetres))
