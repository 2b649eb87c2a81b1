"""Errors and stresses beside OpenPIV, PIVtools and OpenCV's DIS, and joint stereo beside recombination.

Images come from our own generator, and from the reference data too if NOF_TF_DATA names their folder.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from errors import accuracy, lab, uncertainty
from harness import (
    PRESETS,
    process_here,
    reference,
    run_sections,
    table,
)
from network import network
from stirred import PROGRAMS, stirred
from stresses import stresses
from walls import walls

from nof_tf.analysis.evaluation.files import open_evaluation
from nof_tf.cameras.rig_file import write_rig
from nof_tf.synthetic.folder import write_scene
from nof_tf.synthetic.scene import Scene, make_scene

STEREO_CASES = ("synthetic/stereo_translational", "synthetic/stereo_scheimpflug")


def stereo(work: Path, options: argparse.Namespace) -> None:
    cases = {Path(name).name: folder / "truth.npz" for name in STEREO_CASES if (folder := reference(name))}
    if not cases:
        _write_stereo(make_scene("turbulence", options.size or 384, stereo=True), work / "turbulence")
        cases["turbulence"] = work / "turbulence/truth.h5"

    def rows() -> Iterator[list[object]]:
        for name, truth in cases.items():
            for preset in PRESETS:
                for way in ("recombine", "joint"):
                    result = work / f"{name}-{preset}-{way}.h5"
                    flags = "--preset", preset, "--stereo", way, "--spacing", 2
                    process_here(*_stereo_sources(truth.parent), *flags, "-o", result)
                    with open_evaluation(result, truth) as evaluation:
                        errors = [evaluation.scores.nrmse[component] for component in "uvw"]
                    yield [name, f"`{preset}`", way, *errors]

    table("Stereo NRMSE in percent.", ["Case", "Preset", "Fit", "u", "v", "w"], rows())


def _write_stereo(scene: Scene, folder: Path) -> None:
    write_scene(scene, folder, 2)
    write_rig(scene.rig, folder / "rig.json")


def _stereo_sources(folder: Path) -> list[object]:
    cameras = ["--camera", folder / "left", "--camera", folder / "right"]
    return [*cameras, "--calib", folder / "rig.json", "--dt", "1ms"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--case",
        action="append",
        help="only this case of `stirred`, `accuracy`, `network`, `lab`, `uncertainty` or `walls`; "
        "may be repeated",
    )
    parser.add_argument(
        "--program", action="append", choices=PROGRAMS, help="only this one in `stirred`; may be repeated"
    )
    parser.add_argument(
        "--size",
        type=int,
        help="the side of rendered images, but for `stirred`, `network` and `stresses`",
    )
    sections = {
        "stirred": stirred,
        "accuracy": accuracy,
        "network": network,
        "lab": lab,
        "uncertainty": uncertainty,
        "walls": walls,
        "stereo": stereo,
        "stresses": stresses,
    }
    run_sections(parser, sections)
