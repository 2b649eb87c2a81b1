"""`nof-tf synth`: particle images of a known flow."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from nof_tf.errors import InputError
from nof_tf_cli.messages import command_line, say
from nof_tf_cli.options import Overwrite
from nof_tf_cli.repeats import refuse_repeated_names

if TYPE_CHECKING:
    from nof_tf.cameras.rig import Rig
    from nof_tf.synthetic.scene import Scene

LEAST_SIDE = 32
NO_VISCOSITY = 1e-12  # m²/s; stands for an inviscid flow, as `process` takes no zero
FINEST_SPACING = 0.1  # px
LONGEST_GAP = 2000  # px of travel between two pairs of turbulence, which takes some 15 s to simulate


def _particle_option(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Particles")


def command(
    flow: Annotated[
        str,
        typer.Argument(
            help="uniform, vortex, vortex-street, shear, taylor-green, kovasznay, turbulence, mixing-layer, "
            "jet, half-calm, rotation, stream, boundary-layer, boundary-eddies or pitching-foil; "
            "or plates, for the stereo rig and its calibration images alone."
        ),
    ] = "vortex",
    *,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write.", show_default=False)],
    size: Annotated[str, typer.Option(help="Of the images in pixels: a side, or WIDTHxHEIGHT.")] = "256",
    pairs: Annotated[int, typer.Option(min=1, max=99_998, help="How many pairs.")] = 1,
    pairing: Annotated[
        Literal["ab", "sequence"], typer.Option(help="Separate pairs, or frames 1-2, 2-3 of one sequence.")
    ] = "ab",
    displacement: Annotated[float, typer.Option(help="About the greatest, in pixels.")] = 4.0,
    stereo: Annotated[
        bool, typer.Option("--stereo", help="Two cameras, their rig and a third component.")
    ] = False,
    plates: Annotated[bool, typer.Option(help="With --stereo, draw the calibration plates too.")] = True,
    scale: Annotated[str | None, typer.Option(help="Millimetres per pixel; 0.1 for stereo.")] = None,
    dt: Annotated[str | None, typer.Option(help="Time within a pair, such as 200us; 1ms for stereo.")] = None,
    rate: Annotated[str | None, typer.Option(help="Separate pairs per second, such as 100Hz.")] = None,
    spacing: Annotated[float, typer.Option(help="The truth's grid step, in pixels.")] = 2.0,
    seeding: Annotated[float, _particle_option("Particles per pixel.")] = 0.08,
    diameter: Annotated[float, _particle_option("In pixels, at e⁻² of the peak (4σ).")] = 3.0,
    noise: Annotated[float, _particle_option("Its standard deviation over a particle's peak.")] = 0.01,
    loss: Annotated[float, _particle_option("The share lost out of the plane between exposures.")] = 0.0,
    sheet: Annotated[float, _particle_option("The light sheet's thickness at e⁻², in pixels.")] = 16.0,
    bits: Annotated[int, _particle_option("The sensor's depth, 8 to 16.")] = 8,
    trouble: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=STRENGTH]",
            help="Spoil the images: stripes, sensor, scratches, glints, dim, body, shadow, island, shake, "
            "beads, bubbles, lit_body or surface. May be repeated.",
            show_default=False,
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same images.")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Render particle images of a known flow, with the true answer beside them."""
    options = {name: value for name, value in locals().items() if name not in ("output", "overwrite")}
    if not trouble:
        del options["trouble"]
    refuse_repeated_names("--trouble", trouble or [])

    from nof_tf.cameras.rig_file import write_rig
    from nof_tf.config import make_settings
    from nof_tf.synthetic.folder import LEAST_PLATE_SIDE, staged_folder
    from nof_tf.synthetic.particles import Particles
    from nof_tf.synthetic.scene import DENSITY, STEREO_DT, make_scene

    only_plates, image_size = flow == "plates", _image_size(size)
    stereo = stereo or only_plates
    with_plates = only_plates or (stereo and plates)
    given = make_settings(scale=scale, dt=dt, spacing=spacing)
    if not 0 < displacement <= min(image_size) / 2:
        raise InputError(f"--displacement must be above 0 and at most half the image; got {displacement}.")
    if with_plates and min(image_size) < LEAST_PLATE_SIDE:
        raise InputError(
            f"Plates need a --size of {LEAST_PLATE_SIDE} or more. Raise it, or pass --no-plates."
        )
    scene = make_scene(
        "uniform" if only_plates else flow,
        image_size,
        pairs=pairs,
        interval=_interval(pairing, rate, given.dt or (STEREO_DT if stereo else None)),
        displacement=displacement,
        stereo=stereo,
        scale=given.scale,
        dt=given.dt,
        particles=Particles(
            seeding=seeding, diameter=diameter, noise=noise, loss=loss, sheet=sheet, bits=bits
        ),
        troubles=trouble or (),
        seed=seed,
    )
    _check_extent(scene, flow, displacement, spacing)

    next_steps = []
    with staged_folder(output, options, overwrite) as stage:
        if stereo:
            write_rig(scene.rig, stage / "rig.json")
        if with_plates:
            place = "." if only_plates else "plates"
            next_steps += [_render_plates(scene.rig, stage / place, output / place, seed)]
        if not only_plates:
            next_steps += _render_run(scene, stage, output, spacing)
    say(f"Wrote {output}. Next:")
    for words in next_steps:
        say(f"  {command_line(*words)}")
    if not only_plates and scene.has_pressure:
        viscosity = scene.viscosity or NO_VISCOSITY
        say(f"The truth holds the pressure for --viscosity {viscosity:.6g} --density {DENSITY:g}.")


def _image_size(text: str) -> tuple[int, int]:
    from nof_tf.files.limits import check_claim

    match = re.fullmatch(r"(\d{1,9})(?:\s*[xX×]\s*(\d{1,9}))?", text.strip())
    if not match or min(size := (int(match[1]), int(match[2] or match[1]))) < LEAST_SIDE:
        raise InputError(f"--size takes a side or WIDTHxHEIGHT, each at least {LEAST_SIDE}; got {text!r}.")
    check_claim("--size", 1, size[1], size[0])
    return size


def _interval(pairing: str, rate: str | None, dt: float | None) -> float | None:
    """Compute the time from one separate pair to the next in units of dt, or return None for a sequence."""
    from nof_tf.config import make_settings

    if rate is None:
        return None if pairing == "sequence" else 2.0
    if pairing == "sequence":
        raise InputError("In a sequence --dt sets the rate. Leave out --rate, or use --pairing ab.")
    if dt is None:
        raise InputError("--rate needs --dt, the time within a pair.")
    interval = 1 / ((make_settings(rate=rate).rate or 1.0) * dt)
    if interval <= 1:
        raise InputError(f"At --rate {rate} a pair would start before the last one ended. Lower it, or --dt.")
    return interval


def _check_extent(scene: "Scene", flow: str, displacement: float, spacing: float) -> None:
    """Refuse a grid that does not fit, a scene without fluid, and turbulence that would take too long."""
    from nof_tf.files.limits import check_grid

    if spacing < FINEST_SPACING or min(shape := scene.rig.grid_shape(spacing)) < 2:
        raise InputError(
            f"--spacing must be at least {FINEST_SPACING} and fit in the image; got {spacing:g}."
        )
    check_grid(shape, spacing)
    if not scene.shows_fluid(scene.rig.grid(spacing)).any():
        raise InputError("These troubles leave no fluid in view. Weaken the body, the shadow or the island.")
    if flow == "turbulence" and scene.pair_count > 1 and (scene.interval or 1) * displacement > LONGEST_GAP:
        raise InputError(
            f"Turbulence is simulated from each pair to the next, for at most {LONGEST_GAP} px of travel. "
            "Raise --rate or --dt, or choose another flow."
        )


def _render_plates(rig: "Rig", stage: Path, folder: Path, seed: int) -> list[object]:
    """Render the plates into `stage`, and return the command that calibrates from them in `folder`."""
    from nof_tf.synthetic.folder import write_plates

    plate, depths = write_plates(rig, stage, seed)
    return [
        *("calibrate", *_camera_flags(rig, folder), "--plate", plate.kind),
        *("--pitch", f"{plate.pitch * 1e3:g}", "--step", f"{plate.step * 1e3:g}"),
        *("--z=" + ",".join(f"{z * 1e3:g}" for z in depths), "--scheimpflug", "-o", "rig.json"),
    ]


def _render_run(scene: "Scene", stage: Path, folder: Path, spacing: float) -> list[list[object]]:
    """Render the run into `stage`, and return the commands that process and evaluate it in `folder`."""
    from rich.console import Console
    from rich.progress import Progress

    from nof_tf.synthetic.folder import write_scene
    from nof_tf.synthetic.scene import DENSITY

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        exposures = scene.pair_count + (1 if scene.interval is None else scene.pair_count)
        task = progress.add_task("Rendering", total=exposures)
        write_scene(scene, stage, spacing, lambda: progress.advance(task))

    flags: list[object]
    if scene.rig.components == 3:
        flags = [*_camera_flags(scene.rig, folder), "--calib", folder / "rig.json"]
    else:
        flags = [folder / "images"]
        flags += ["--scale", f"{scene.rig.pixel_size * 1e3:.9g}"] if scene.rig.unit == "m" else []
    flags += ["--pairing", "sequence"] if scene.interval is None else []
    flags += ["--dt", f"{scene.dt * 1e3:.9g}ms"] if scene.dt else []
    flags += ["--rate", f"{scene.rate:.9g}Hz"] if scene.dt and scene.interval and scene.pair_count > 1 else []
    flags += ["--wall", folder / ("walls" if scene.flow.wall_moves else "wall.png")] if scene.solids else []
    flags += ["--stabilise", folder / "banks.png"] if scene.shaking else []
    if scene.solids and scene.viscosity and scene.dt and scene.rig.unit == "m":
        flags += ["--viscosity", f"{scene.viscosity:.6g}", "--density", f"{DENSITY:g}"]
    return [["process", *flags, "-o", "result.h5"], ["evaluate", "result.h5", folder / "truth.h5"]]


def _camera_flags(rig: "Rig", folder: Path) -> list[object]:
    return [word for camera in rig.cameras for word in ("--camera", folder / camera.name)]
