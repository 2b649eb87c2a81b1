"""What each further pair of a run costs, from reading its images to writing its files.

The first pairs compile and search, so the clock starts when they are done. To the mean time of the later
pairs is added each pair's share of the writing that ends the run, less the one quick look.

As a program it times one run in a fresh process, whose peak memory is then that run's own.
"""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nof_tf.config import make_settings
from nof_tf.pipeline.environment.quiet import silence_tensorflow
from nof_tf.pipeline.run import process_run
from nof_tf.recordings.recording import open_recording
from nof_tf.viewing.maps.figures import draw_quick_look

WARM_PAIRS = 3  # the tuning pair, and the two that are then fitted side by side


def further_pair(folders: Sequence[Path], result: Path, **flags: Any) -> float:
    """Measure the seconds of `nof-tf process`, on one folder of A, B, A, B images for each camera."""
    silence_tensorflow()
    settings = make_settings(pairing="ab", **flags)
    finished: dict[int, float] = {}

    def note(done: int, total: int) -> None:
        finished.setdefault(done, time.perf_counter())

    process_run(open_recording(None, folders, settings), settings, result, progress=note)
    end = time.perf_counter()
    draw_quick_look(result, result.with_suffix(".png"))
    return _per_pair(finished, end - (time.perf_counter() - end))


def _per_pair(finished: dict[int, float], end: float) -> float:
    """Average a pair's seconds, from the times at which 1, 2, ... pairs were done.

    Of two pairs, only the first is left out.
    """
    count = max(finished)
    warm = min(WARM_PAIRS, count - 1)
    return (finished[count] - finished[warm]) / (count - warm) + max(end - finished[count], 0) / count


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", choices=["fast", "default"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("result", type=Path)
    options = parser.parse_args()
    print(further_pair([options.folder], options.result, preset=options.program))
