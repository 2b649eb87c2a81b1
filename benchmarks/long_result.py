"""The peak memory of the commands that read a result, for 1,000 and 10,000 pairs. Linux only."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import units_for, write_result

GRID = Grid(0.001 * np.arange(64), 0.001 * np.arange(48))
LINES = (
    "profile --from 0,0 --to 63,47 -o profile.csv",
    "probe --at 10,5 -o probe.csv",
    "spectrum --at 10,5 -o frequency.csv",
    "spectrum -o wavenumber.csv",
    "stats --phase-average 12.3",
    "modes",
)


def noisy_wave(pairs: int) -> Iterator[TimeStep]:
    random, valid = np.random.default_rng(0), np.ones(GRID.shape, np.uint8)
    for t in np.arange(pairs) / 100:
        phase = 2 * np.pi * (GRID.x / 0.016 - 12.3 * t) + random.normal(0, 0.1, GRID.shape)
        yield TimeStep(t, {"u": np.cos(phase), "v": np.sin(phase), "valid": valid})


def peak_megabytes(line: str, result: Path) -> float:
    command = [sys.executable, "-m", "nof_tf_cli.main", *line.split(), result.name]
    child = subprocess.Popen(command, cwd=result.parent, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{line} failed.")
    return usage.ru_maxrss / 1024


if __name__ == "__main__":
    for pairs in (1_000, 10_000):
        with TemporaryDirectory() as folder:
            result = Path(folder, "wave.h5")
            write_result(result, GRID, noisy_wave(pairs), units_for("m", "s"))
            print(f"{pairs} pairs, {result.stat().st_size / 2**20:.0f} MB")
            for line in LINES:
                print(f"  {peak_megabytes(line, result):5.0f} MB  {line}", flush=True)
