"""Choosing the steps for one camera, once for a whole run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice

import numpy as np

from nof_tf.imaging.cleaning.glints import plan_cap
from nof_tf.imaging.cleaning.objects import Objects, lost_moving_objects, masking_objects, plan_objects
from nof_tf.imaging.cleaning.sensor import plan_hot_pixels, plan_levels
from nof_tf.imaging.cleaning.step import Step, cleaned, exposures
from nof_tf.imaging.cleaning.still import StillLayer, plan_still_layer
from nof_tf.imaging.cleaning.stripes import plan_stripes, plan_upright_stripes
from nof_tf.records import View

MOST_PAIRS = 16  # read for the still layer; by then hardly a pixel has held a particle in all of them
TRIAL_PAIRS = 2  # held in memory, to try the steps on
LEAST_SIDE = 48  # px; a smaller image has too few particles to show whether a step helps


@dataclass(frozen=True)
class Cleaning:
    """The steps for one camera, before and after that for objects. With none, images pass untouched."""

    first: tuple[Step, ...] = ()
    objects: Objects | None = None
    last: tuple[Step, ...] = ()

    @property
    def steps(self) -> tuple[Step, ...]:
        """Return the steps that do the same to every pair."""
        return self.first + self.last

    def __call__(self, view: View, mask_objects: bool = False) -> View:
        """Clean a view.

        With `mask_objects`, objects are masked however they move, even with no other step.
        """
        doubt = next((step.doubt for step in self.steps if isinstance(step, StillLayer)), None)
        view = reduce(cleaned, self.first, view)
        if part := masking_objects if mask_objects else self.objects:
            view = part(view)
        return replace(reduce(cleaned, self.last, view), doubt=doubt)

    def numbers(self) -> dict[str, float]:
        """Describe the cleaning by named numbers. Of two steps of one kind, the first speaks for both."""
        numbers = {name: value for step in self.steps[::-1] for name, value in step.numbers().items()}
        return numbers | (self.objects.numbers() if self.objects else {})


def plan_cleaning(read: Callable[[int], View | None], pairs: int) -> Cleaning:
    """Choose the steps that help one camera's images, on a bounded sample spread over the recording.

    Args:
        read: gives the pair of this index, or None if it cannot be read.
        pairs: how many there are.
    """
    spread = np.linspace(0, pairs - 1, min(pairs, MOST_PAIRS)).round().astype(int).tolist()
    quarter = len(spread) // 4  # the ends of a run are the likeliest to lack light or seeding
    order = list(dict.fromkeys([*spread[quarter :: max(1, len(spread) - 2 * quarter - 1)], *spread]))

    def sample() -> Iterator[View]:
        return (view for view in map(read, order) if view and _usable(view))

    views = list(islice(sample(), TRIAL_PAIRS))
    untouched = views.copy()
    steps: list[Step] = []

    def adopt(step: Step | None) -> bool:
        if step:
            steps.append(step)
            views[:] = [cleaned(view, step) for view in views]
        return step is not None

    if not views:
        return Cleaning()

    def remove_patterns() -> None:
        levelled = [axis for axis in (0, 1) if adopt(plan_levels(views, axis))]
        adopt(plan_hot_pixels(views))
        for axis in levelled:
            adopt(plan_upright_stripes(views, axis))
        if adopt(plan_stripes(views)):
            adopt(plan_stripes(views))  # a sheet that comes from two sides has two sets

    remove_patterns()
    if adopt(plan_still_layer(views, map(Cleaning(tuple(steps)), sample()))):
        remove_patterns()  # the layer may have hidden the motion by which they are judged
    # What stands still is better subtracted than left out, and a cap would flatten the objects.
    objects, views = plan_objects(views)
    last = (cap,) if (cap := plan_cap(views)) else ()
    if steps and not objects.share:  # a thin body can pass for a stripe, and be smeared beyond finding
        early, without = plan_objects(untouched)
        if any(map(lost_moving_objects, without)):
            return Cleaning((), early, (*steps, *last))
    return Cleaning(tuple(steps), objects, last)


def _usable(view: View) -> bool:
    seen = (image if mask is None else image[~mask] for image, mask in exposures(view))
    return min(view.a.shape) >= LEAST_SIDE and all(one.size and one.min() < one.max() for one in seen)
