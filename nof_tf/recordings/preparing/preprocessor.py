"""Turning a camera's raw images into a view that is ready to fit, for files and arrays alike."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nof_tf.errors import InputError
from nof_tf.imaging.cleaning.plan import Cleaning, plan_cleaning
from nof_tf.imaging.masking.masks import auto_mask, excluding
from nof_tf.recordings.preparing.geometry import Crop
from nof_tf.recordings.preparing.views import RawView, plain_view
from nof_tf.recordings.timing.repeats import is_copy
from nof_tf.records import View


@dataclass(frozen=True, eq=False)
class Preprocessor:
    """What is done to one camera's images, in this order. `solid` is cropped, and `backgrounds` are not."""

    window: Crop = (slice(None), slice(None))
    backgrounds: tuple[np.ndarray, ...] = ()
    solid: np.ndarray | None = None
    cleaning: Cleaning = Cleaning()  # noqa: RUF009  # it is frozen
    auto_mask: bool = False

    def with_cleaning(self, read: Callable[[int], RawView], pairs: int) -> Self:
        """Add the cleaning that helps a sample of the pairs. Unreadable and repeated ones take no part."""

        def sampled(index: int) -> View | None:
            try:
                raw = read(index)
            except InputError:  # the run itself reports it
                return None
            return None if is_copy(*(one.pixels for one in raw.exposures)) else self._plain(raw)

        return replace(self, cleaning=plan_cleaning(sampled, pairs))

    def __call__(self, raw: RawView) -> View:
        """Crop, mask and clean one camera's A and B, each shaped (rows, columns)."""
        plain = self._plain(raw)
        view = self.cleaning(plain, self.auto_mask)
        if not self.auto_mask:
            return view
        found = auto_mask(plain.a, plain.b), auto_mask(plain.b, plain.a)  # cleaning would hide the glare
        return excluding(view, *found)

    def _plain(self, raw: RawView) -> View:
        return plain_view(raw, self.window, self.solid, self.backgrounds)
