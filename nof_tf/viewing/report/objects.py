"""The report's section on the objects that were left out of the match."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from nof_tf.analysis.quality.source_images import SourceImages
from nof_tf.imaging.cleaning.words import objects_share
from nof_tf.records import View
from nof_tf.results.result import Result
from nof_tf.viewing.report.page import paragraph, picture
from nof_tf.viewing.style import grey_levels

SMALL_TINT, BODY_TINT = (1.0, 0.6, 0.0), (0.2, 0.6, 1.0)  # orange and blue, which all eyes tell apart
TINT_SHARE = 0.45  # so that the objects show through


def objects_section(result: Result, images: SourceImages) -> Iterator[str]:
    """Yield the HTML that shows what was left out of the pair that lost most."""
    step = int(np.argmax([objects_share(chosen) for chosen in result.chosen]))
    yield paragraph(
        "Objects that move otherwise than the tracers took no part in the match. The field carries on across "
        "the small ones, in orange. There is none in the bodies, in blue. The tint covers both exposures, "
        f"and lies on the first of pair {result.pairs[step]}, which lost most."
    )
    if (pair := images.pair(step)) is None:
        yield paragraph("The picture needs the particle images, which could not be read or have changed.")
        return
    recorded = images.pair(step, cleaned=False) or pair  # in the cleaned one, the objects are blank
    for camera, (view, plain) in enumerate(zip(pair.views, recorded.views, strict=True), 1):
        figure = _tinted(view, plain.a)
        if len(pair.views) > 1:
            figure.suptitle(f"camera {camera}")
        yield picture(figure, f"What was left out in camera {camera}")


def _tinted(view: View, image: np.ndarray) -> Figure:
    """Draw a (row, column) particle image, tinted where the view left objects out."""
    colours = np.repeat(grey_levels(image)[..., None], 3, axis=-1)
    if view.left_out is not None and (small := view.bridged) is not None:
        for where, tint in ((small, SMALL_TINT), (view.left_out & ~small, BODY_TINT)):
            colours[where] += TINT_SHARE * (tint - colours[where])
    figure = Figure(
        figsize=(7, 0.6 + 6.4 * np.clip(len(image) / image.shape[1], 0.3, 1.2)), layout="constrained"
    )
    axes = figure.subplots()
    axes.imshow(colours.clip(0, 1))
    axes.set(xlabel="column", ylabel="row")
    return figure
