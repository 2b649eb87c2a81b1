"""Long runs: memory against the number of pairs, and how many workers one client can keep busy."""

import argparse
import time
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
from harness import NOF, PRESETS, further_pair_alone, measure, rendered_pair, repeated, run_sections, table

from nof_tf.pipeline.resuming.checkpoint import Checkpoint
from nof_tf.pipeline.run import process_run
from nof_tf.pipeline.tasks.task import Job, TaskPairs
from nof_tf.recordings.recording import open_recording
from nof_tf.records import Fingerprint, SideStart, TimeStep, WarmStart
from nof_tf.results.tasks import Outcome, RunContext, TaskKey
from nof_tf.settings import Settings
from nof_tf.synthetic.scene import make_scene
from nof_tf.viewing.maps.figures import draw_quick_look

SMALL, LARGE = 96, (1280, 1024)  # px
TUNING_TASKS = 3  # tasks that are not timed, since the workers are still starting


def memory(work: Path, options: argparse.Namespace) -> None:
    run = repeated(
        rendered_pair(make_scene("vortex", SMALL), work / "scene"), max(options.pairs), work / "run"
    )
    costs = [
        measure(*NOF, run, "--preset", "fast", "--pairs", f"0:{count}", "-o", work / f"{count}.h5")
        for count in options.pairs
    ]
    table(
        f"Whole runs of `fast` on pairs of {SMALL} × {SMALL} px.",
        ["Pairs", "Seconds", "Peak memory (GB)", "Over the first"],
        (
            [count, cost.seconds, cost.gigabytes, cost.gigabytes / costs[0].gigabytes]
            for count, cost in zip(options.pairs, costs, strict=True)
        ),
    )


@dataclass(frozen=True)
class InstantJob(Job):
    """Workers that neither read nor fit, but send back frames of the real size."""

    def read(self, indices: range) -> TaskPairs:
        return TaskPairs(self.recording, indices)

    def solve(self, pairs: TaskPairs, context: RunContext) -> Outcome:
        noise = np.random.default_rng(0).random((5, *self.grid.shape), np.float32)
        fields = dict(zip(("u", "v", "vorticity", "divergence", "mismatch"), noise, strict=True))
        fields["valid"] = np.ones(self.grid.shape, np.uint8)
        chosen = {"smoothing": 1.0}
        (index,) = pairs.indices
        mark = Fingerprint(int(pairs.recording.schedule.starts[index]), ("not read",))
        return Outcome(
            pairs.span,
            [TimeStep(pairs.recording.times[index], fields, chosen)],
            WarmStart((SideStart(chosen),)),
            key=TaskKey((mark,)),
        )


def overheads(run: Path, result: Path) -> dict[str, float]:
    """Measure the seconds that each pair costs in the process that hands out the tasks."""
    saving: list[float] = []
    clocks: dict[int, tuple[float, float]] = {}
    save = Checkpoint.save

    def timed_save(checkpoint: Checkpoint, outcome: Outcome) -> None:
        start = time.perf_counter()
        save(checkpoint, outcome)
        saving.append(time.perf_counter() - start)

    def note(done: int, total: int) -> None:
        clocks[done] = time.perf_counter(), time.process_time()

    recording = open_recording([run], None, Settings())
    count = len(recording)
    with patch("nof_tf.pipeline.run.Job", InstantJob), patch.object(Checkpoint, "save", timed_save):
        process_run(recording, Settings(), result, workers=2, progress=note)
    end = time.perf_counter()
    draw_quick_look(result, result.with_suffix(".png"))
    drawing = time.perf_counter() - end
    return {
        "Client and scheduler (CPU)": (clocks[count][1] - clocks[TUNING_TASKS][1]) / (count - TUNING_TASKS),
        "Saving the finished task": float(np.mean(saving)),
        "Writing .h5 and .vti at the end": (end - drawing - clocks[count][0]) / count,
    }


def cluster(work: Path, options: argparse.Namespace) -> None:
    pair = rendered_pair(make_scene("turbulence", LARGE), work / "scene", spacing=16)
    costs = overheads(repeated(pair, options.tasks, work / "many"), work / "many.h5")
    few = repeated(pair, 7, work / "few")
    fits = {name: further_pair_alone(name, few, work / f"{name}.h5").seconds for name in options.presets}
    table(
        f"The serial cost of a pair of {LARGE[0]} × {LARGE[1]} px, over {options.tasks} tasks, and the "
        "number of workers like this machine at which it equals their time per pair. The first two stages "
        "then saturate, and the last takes as long as all the fitting.",
        ["Stage", "ms per pair", *(f"Workers, `{name}` ({fit:.2g} s)" for name, fit in fits.items())],
        ([stage, 1000 * cost, *(int(fit / cost) for fit in fits.values())] for stage, cost in costs.items()),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, nargs="+", default=(200, 2000), help="run lengths, for memory")
    parser.add_argument("--tasks", type=int, default=400, help="for cluster; each takes up to 10 MB on disk")
    parser.add_argument("--presets", nargs="*", choices=PRESETS, default=PRESETS)
    run_sections(parser, {"memory": memory, "cluster": cluster})
