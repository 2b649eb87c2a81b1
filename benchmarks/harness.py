"""What the benchmarks share: running and measuring programs, their inputs, and Markdown tables."""

import argparse
import contextlib
import io
import math
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from nof_tf.synthetic.folder import write_scene
from nof_tf.synthetic.scene import Scene

HERE = Path(__file__).resolve().parent
NOF = (sys.executable, "-m", "nof_tf_cli.main", "process")
PRESETS = ("fast", "default")
PIVTOOLS = "NOF_TF_PIVTOOLS"  # names the Python of an environment that has it
Section = Callable[[Path, argparse.Namespace], None]


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float
    printed: str = ""


def measure(*command: object) -> Cost:
    """Measure the wall time and peak memory of a command in a fresh process."""
    words = [str(word) for word in command]
    done = subprocess.run([sys.executable, HERE / "peak.py", *words], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stderr}")
    printed, _, last = done.stdout.strip().rpartition("\n")
    seconds, peak = map(float, last.split())
    return Cost(seconds, peak / 1e9, printed)


def further_pair_alone(program: str, folder: Path, result: Path) -> Cost:
    """Measure the seconds of each further pair and the peak memory, for a preset in a fresh process."""
    cost = measure(sys.executable, HERE / "timing.py", program, folder, result)
    return Cost(float(cost.printed.split()[-1]), cost.gigabytes)


def process_here(*words: object) -> None:
    """Run `nof-tf process` in this process, which then loads TensorFlow only once."""
    from nof_tf_cli.main import app

    with contextlib.redirect_stdout(io.StringIO()):
        status = app(["process", *map(str, words)], standalone_mode=False)
    if status:
        sys.exit(f"nof-tf process {' '.join(map(str, words))} failed.")


def reference(case: str) -> Path | None:
    """Find a folder of the reference data, if NOF_TF_DATA names them."""
    root = os.environ.get("NOF_TF_DATA")
    if root and not Path(root, case).is_dir():
        sys.exit(f"NOF_TF_DATA is {root}, which has no {case}.")
    return Path(root, case).resolve() if root else None


def pivtools_python() -> str | None:
    if not (python := os.environ.get(PIVTOOLS)):
        print(f"{PIVTOOLS} names no Python with PIVtools, so that is left out.", file=sys.stderr)
    return python


def repeated(pair: Sequence[Path], count: int, folder: Path) -> Path:
    """Make a folder that holds `count` copies of one pair of image files."""
    folder.mkdir(parents=True)
    for exposure, path in enumerate(pair):
        for number in range(count):
            shutil.copyfile(path, folder / f"B{number + 1:05d}_{exposure}{path.suffix}")
    return folder


def rendered_pair(scene: Scene, folder: Path, spacing: float = 4.0) -> list[Path]:
    """Write a planar scene of one pair, and name its two images."""
    write_scene(scene, folder, spacing)
    return sorted((folder / "images").iterdir())


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|---|{'---:|' * (len(header) - 1)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.0f}" if abs(value) >= 100 else f"{value:#.3g}"
    return str(value)


def run_sections(parser: argparse.ArgumentParser, sections: Mapping[str, Section]) -> None:
    """Run the sections named on the command line, or all, each with an empty folder to work in."""
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; all by default")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section {', '.join(sorted(unknown))}; choose from {', '.join(sections)}")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    print(
        f"{platform.machine()}, {cores} cores; nof-tf {version('nof-tf')}, TensorFlow {version('tensorflow')}"
    )
    for name in options.sections or sections:
        with tempfile.TemporaryDirectory(prefix="nof-tf-benchmark-") as work:
            start = time.perf_counter()
            sections[name](Path(work), options)
            print(f"\n({name} took {time.perf_counter() - start:.0f} s)", file=sys.stderr)
