"""The public functions. They take the command line's settings as keywords, spelt with underscores."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import numpy as np

from nof_tf.analysis.table import Table
from nof_tf.cameras.rig_file import read_rig
from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.files.guard import guarding
from nof_tf.pipeline.campaign.each import process_runs, table_of_runs
from nof_tf.pipeline.campaign.runs import plan_runs
from nof_tf.pipeline.outputs import default_output
from nof_tf.pipeline.run import process_run
from nof_tf.pipeline.tasks.plan import check_fit, check_wall
from nof_tf.recordings.arrays import pairs_from_arrays
from nof_tf.recordings.preparing.geometry import output_grid
from nof_tf.recordings.recording import open_recording
from nof_tf.recordings.timing.interlacing import interlacing_warning, is_interlaced
from nof_tf.recordings.timing.repeats import noting_repeats, unless_repeated
from nof_tf.results.result import open_result, units_for
from nof_tf.results.wall import stack_walls

__all__ = ["Flow", "fit", "load_model", "open_result", "process", "process_each", "read_rig"]

Name = str | Path


@dataclass(frozen=True, eq=False, repr=False)
class Flow:
    """A velocity field on a grid, as `fit` returns it. Each entry of `fields` is an attribute too: `flow.u`.

    x is to the right, y is up and z is towards the cameras. Lengths are in m if `fit` had `scale` or
    `calib`, else in px. Times are in s if it had `dt`, else in frames.

    Attributes:
        x: (nx,) the grid's positions, increasing.
        y: (ny,) likewise. As y is up, row 0 of a field is the *bottom* of the image.
        t: (nt,) the middle of each pair, counted from the first exposure.
        fields: arrays by name, shaped (ny, nx), or (nt, ny, nx) with `time_resolved`. They are float32,
            and NaN where the images are masked or unseen.

            - `u`, `v`, and `w` for stereo: the velocity along x, y and z, in m/s or px/frame.
            - `valid`: uint8, 1 where the images support the vector. Leave out the others when averaging.
            - `vorticity`, `divergence`: in the plane, in 1/s or 1/frame.
            - `mismatch`: 1 minus the local correlation of the warped images.
            - `resolution`: the wavelength of which half the amplitude is kept there, in the unit of `x`.
              The preset "paper" has none.
            - `sigma_u`, `sigma_v`, `sigma_w`: one standard deviation, with `uncertainty`.
            - `p`, `ns_residual`: with `pressure`, that in Pa and what remains of the momentum equation.
        units: of the fields and the axes, by name, such as `{"x": "m", "u": "m/s", ...}`.
        model: a `keras.Model` from (..., 3) points (x, y, t) to (..., 2) velocities, or (..., 3) for
            stereo, in the same units. It gives values between the grid's points, and is differentiable.
        chosen: what the fit chose or measured for itself, such as `smoothing`, by name. Its `resolution`
            is the field's median over the valid vectors, always in px.
        wall: empty unless `fit` had a `wall`. Arrays by name, for n points about 2 px apart along its
            outline. `units` has theirs as "wall/x" and so on.

            - `x`, `y`: (n,) the outline, where the images put it.
            - `normal_x`, `normal_y`: (n,) the unit normal, into the fluid.
            - `shift`: (n,) how far along the normal the fit moved the drawn outline.
            - `piece`: (n,) points with the same number make one line.
            - `shear_rate`: (n,), or (nt, n) with `time_resolved`. The normal derivative of the velocity along
              (normal_y, -normal_x), so positive for flow to the right over a floor. Stereo adds
              `shear_rate_w`, that of w.
            - `shear_stress`, `shear_stress_w`: likewise in Pa, with `viscosity` and `density`.
            - `valid`: likewise, 1 where the images support the shear.
            - `u`, `v`, `body`: with `wall_b`, the wall's own velocity, and 0 for what is at rest or else a
              body's number. With `time_resolved` every array is then (nt, n), padded where `piece` is -1.
        motion: empty unless `fit` had `stabilise`. How the scene had moved in each image, shaped (pair,
            camera, exposure): `shift_x` and `shift_y` (up) of its middle in px, its `turn` anticlockwise in
            degrees and its `zoom`. The `homography` from the first image's (column, row, 1) adds (3, 3).

    Examples:
        >>> import cv2, nof_tf, numpy as np
        >>> a = cv2.GaussianBlur(np.random.default_rng(0).random((96, 96)) ** 20, (0, 0), 1)
        >>> flow = nof_tf.fit(a, np.roll(a, 2, axis=1), preset="fast")
        >>> round(float(flow.u[flow.valid == 1].mean()), 1), flow.units["u"]
        (2.0, 'px/frame')
        >>> flow.model(np.array([[40.5, 30.25, flow.t[0]]])).shape
        TensorShape([1, 2])
    """

    x: np.ndarray
    y: np.ndarray
    t: np.ndarray
    fields: dict[str, np.ndarray]
    units: dict[str, str]
    model: Any
    chosen: dict[str, float]
    wall: dict[str, np.ndarray] = field(default_factory=dict)
    motion: dict[str, np.ndarray] = field(default_factory=dict)

    def __getattr__(self, name: str) -> np.ndarray:
        fields = vars(self).get("fields", {})
        if name not in fields:
            raise AttributeError(f"This flow has no {name!r}. Its fields are {', '.join(fields)}.")
        return fields[name]

    def __repr__(self) -> str:
        return f"Flow({', '.join(self.fields)}; shaped {self.u.shape}, in {self.units['u']})"


def fit(
    a: Any,
    b: Any,
    *,
    mask: Any = None,
    wall: Any = None,
    wall_b: Any = None,
    stabilise: Any = None,
    losses: Sequence[Callable[[Any, Any], Any]] = (),
    callbacks: Sequence[Any] = (),
    **settings: Any,
) -> Flow:
    """Fit the flow that carries the particles of image `a` onto those of image `b`.

    All the images are held in memory and go into one model. For files and long runs, use `process`.

    Args:
        a, b: the first and second exposure, as arrays or tensors of any real type and range. One image is
            (row, column), with row 0 at the top. A stereo rig takes (camera, row, column), in the rig's
            order. `time_resolved` and `steady` take one of these for each pair: (pair, row, column) or
            (pair, camera, row, column). Lists serve as well. A last axis of 1, 3 (RGB) or 4 (RGBA) is
            turned to grey. Pixels that are not finite, or that a masked array hides, are masked. A pair of
            identical images is a repeated frame: it is NaN, with a warning.
        mask: non-zero is excluded. One image for all, one for each camera, or shaped like `a`; or
            "auto", which finds glare and unseeded holes in each image.
        wall: an image, or its file, in which non-zero is a solid at rest. It is masked, the flow does not
            slip on its outline, and `Flow.wall` gives the shear there. With several cameras, draw it on the
            first one's image, or give one for each. Not with "paper", "recombine" or `advection`.
        wall_b: the solids in `b`, if they move; `wall` then has those in `a`. With `time_resolved`, both hold
            one entry for each pair. The flow takes each rigid body's own velocity on its outline.
        stabilise: an image, or its file, in which non-zero stands still; or one for each camera. The camera's
            own motion is measured there and taken out, and the result is in the coordinates of the first `a`.
            The region is masked.
        losses: functions `loss(model, points)` of the Keras model and (n, 3) world points (x, y, t). Each
            returns a scalar tensor, which is added to the data loss: about the mean squared error in px².
        callbacks: Keras callbacks. They get the train and epoch events, and may stop the training.
        **settings: those below. None is the same as leaving one out.

    Scale and time:
        scale: millimetres per pixel, or text with a unit, such as "50um". The result is then in metres.
        calib: the path of a rig file, in place of `scale`. With neither, lengths are in pixels.
        origin: the (column, row) at which x = y = 0, from the first camera's top-left pixel.
        rotate: turn the axes anticlockwise about the origin, by so many degrees.
        dt: seconds from `a` to `b`, or text such as "200us". Without it, times are in frames.
        rate: pairs per second, or text such as "1kHz". It needs `dt`.
        pairing: "sequence" says that each pair starts where the last one ended, so that `time_resolved`
            needs no `rate`.
        spacing: the step of the output grid in pixels, 4 by default. It does not affect the fit.

    Cleaning:
        background: "auto", the default, removes stripes, sensor pattern, glints and a still background,
            each only where the images show that it helps; `Flow.chosen` tells which. "none" turns it off.

    The fit:
        preset: "default" is a small network plus Fourier modes, and "fast" leaves out the
            network. "paper" is the published network and loop, which takes many minutes on a CPU.
        resolution: a wavelength with its unit, such as "32px" or, with a scale, "1.5mm". One fixed filter
            then keeps half of such a wave everywhere, so that runs can be compared. It is from 10 px to the
            image's longer side. By default the resolution follows the flow, place by place. Not with
            `smoothing`, `penalty`, `pressure`, "paper", or the network's `depth`, `width`, `features`,
            `bandwidth`, `batch` and `steps`.
        smoothing: fixes one weight of the smoothness prior everywhere; larger is smoother. By default the
            smoothing follows the flow, place by place. Not with "paper".
        penalty: a further term in the loss: "tikhonov", "tv", "third-order" or "div-curl". None by
            default. "tv=0.1" gives the weight too.
        penalty_weight: a number, for velocities and lengths in pixels; or how to choose one, "hold-out"
            (the default) or "l-curve".
        uncertainty: True adds `sigma_u`, `sigma_v` and, for stereo, `sigma_w`. Not with "paper".
        stereo: "joint" (the default) fits one field to all cameras. "recombine" fits each camera alone
            and joins them afterwards; it takes none of the physics below, and no `losses` or `callbacks`.
        seed: a whole number, 0 by default. The same seed gives the same field.

    Physics:
        incompressible: True allows no divergence. With one camera, use it only for a two-dimensional flow.
        time_resolved: True fits one model in space and time to two pairs or more. It needs `rate` or
            `pairing="sequence"`.
        steady: True fits one field to all pairs, which suits sparse seeding. Not with `time_resolved`.
        pressure: True adds `p` in Pa, from the two-dimensional Navier-Stokes equations. It needs one
            camera, `scale` or `calib`, `dt`, `viscosity`, `density`, and `time_resolved` or `steady`.
        viscosity: kinematic, in m²/s; 1e-6 for water.
        density: in kg/m³; 1000 for water. With `viscosity`, `dt` and a `wall`, it gives the shear stress.

    The network (by default, the preset or the fit chooses each):
        depth: the network's hidden layers.
        width: the units in each layer.
        features: the Fourier features that encode a position.
        bandwidth: of those features, in cycles per image.
        time_bandwidth: how fast a time-resolved field may change, in cycles over all its pairs.
        batch: the points in one training step.
        steps: the training steps.
        sampling: how images are read between pixels: "bilinear", "bicubic" or "bspline".
        advection: how a particle's path is integrated: "euler" or "midpoint".
        advection_steps: the steps along that path.

    `stride`, `reference`, `pairs`, `roi` and `save_models` concern files, so only `process` takes them.
    `window` and `mean_flow` have no effect here.

    Returns:
        A `Flow`. Its `u` and `v` are (ny, nx), or (nt, ny, nx) with `time_resolved`, in m/s if there is a
        scale and a `dt`. y is up, so their row 0 is the bottom of the image.

    Raises:
        InputError: the images or the settings make no sense.

    Warns:
        UserWarning: the result is doubtful, as when the images do not match.

    Examples:
        Particles that move 2 px to the right and 1 px up, at 0.1 mm per pixel, in 1 ms:

        >>> import cv2, nof_tf, numpy as np
        >>> a = cv2.GaussianBlur(np.random.default_rng(0).random((96, 96)) ** 20, (0, 0), 1)
        >>> b = np.roll(a, (-1, 2), axis=(0, 1))
        >>> flow = nof_tf.fit(a, b, scale=0.1, dt="1ms", preset="fast")
        >>> flow.u.shape, flow.units["u"]
        ((24, 24), 'm/s')
        >>> round(float(np.median(flow.u)), 2), round(float(np.median(flow.v)), 2)
        (0.2, 0.1)
    """
    options = make_settings(**settings)
    pairs, rig, cleaned = pairs_from_arrays(a, b, mask, options, wall, stabilise, wall_b)
    time_unit = "s" if options.dt else "frame"
    check_fit(options, rig, len(pairs), time_unit, options.pairing == "sequence" or options.rate is not None)
    if pairs[0].solids:
        check_wall(options, time_unit, wall_b is not None)
    if options.stereo == "recombine" and (losses or callbacks):
        raise InputError('`losses=` and `callbacks=` act on one field, so they need `stereo="joint"`.')

    from nof_tf.training.fit import fit_pairs
    from nof_tf.training.hooks import Hooks

    grid = output_grid(rig, options)
    fitted = fit_pairs(
        [unless_repeated(pair) for pair in pairs], rig, options, hooks=Hooks(losses, callbacks)
    )
    repeats = {
        place: f"a[{place}] and b[{place}]" if len(pairs) > 1 else "a and b"
        for place, pair in enumerate(pairs)
        if pair.repeated
    }
    steps = noting_repeats(fitted.time_steps(grid), repeats, options.steady)
    interlaced = [interlacing_warning("a") for view in pairs[0].views if is_interlaced(view.a)]
    for warning in dict.fromkeys([*interlaced, *(warning for step in steps for warning in step.warnings)]):
        warnings.warn(warning, stacklevel=2)
    fields = {name: np.stack([step.fields[name] for step in steps]) for name in steps[0].fields}
    if not options.time_resolved:
        fields = {name: values[0] for name, values in fields.items()}
    on_wall = stack_walls([step.wall for step in steps], keep_time=options.time_resolved)
    names = (*"xyt", *fields, *(f"wall/{name}" for name in on_wall))
    units = {name: unit for name, unit in units_for(rig.unit, time_unit).items() if name in names}
    moved = np.array([pair.motion for pair in pairs if pair.motion is not None])
    motion = {name: moved[name] for name in moved.dtype.names or ()}
    return Flow(
        grid.x, grid.y, fitted.times, fields, units, fitted.model(), fitted.chosen | cleaned, on_wall, motion
    )


def process(
    sources: Name | Sequence[Name] | None = None,
    output: Name | None = None,
    *,
    cameras: Sequence[Name] | None = None,
    config: Name | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Path:
    """Fit every pair of a recording on disk and write the result, as `nof-tf process` does.

    Pairs are read as they are needed, so a run may be of any length. After an interruption, the same call
    carries on. A pair that cannot be read is NaN in the result, and gives a warning.

    Args:
        sources: image files, a folder, a pattern such as "run/*.tif", a DaVis set or a run file.
            Two folders with `pairing="ab"` hold the A and the B frames. "FILE#2" is camera 2
            of a file that holds several.
        output: the result's .h5 file; by default NAME.flow.h5 in the working folder. A .pvd series for
            ParaView and a .png go beside it.
        cameras: in place of `sources`, one source for each camera, in the rig's order.
        config: a TOML file of settings, under the names below. Keywords override it.
        overwrite: replace existing outputs, and discard an unfinished run on other inputs or settings.
            An input is never replaced.
        workers: fit in this many local processes. Call it under `if __name__ == "__main__":`.
        scheduler: in place of `workers`, the address of a Dask cluster, such as "tcp://host:8786".
        **settings: those below. They override what the files hold. None is the same as leaving one out.

    Reading:
        scale: millimetres per pixel, or text with a unit, such as "50um". The result is then in metres.
        calib: the path of a rig file, in place of `scale`. With neither, the files' own scale is used,
            or else pixels.
        origin: the (column, row) at which x = y = 0, from the top-left pixel of the first camera's
            whole image.
        dt: seconds within a pair, or text such as "200us". If the files lack it too, times are in frames.
        rate: pairs per second, or text such as "1kHz".
        pairing: "ab" (frames 1-2, 3-4), "sequence" (1-2, 2-3), "stacked" (A above B in each frame), or
            "auto", the default, which goes by the names, the headers and the images.
        stride: in a sequence, pair the frames that lie this many apart; 1 by default.
        reference: an image file that every frame is paired with, as for schlieren; a list gives one for each
            camera. Without `dt`, `u` and `v` are then displacements from it.
        pairs: which pairs, counted from 0: a number, a slice, or text such as "0:10" or "::50".
        roi: the part of the image to use, as "LEFT:RIGHT,TOP:BOTTOM" in pixels from its top-left corner.
        mask: an image file in which non-zero is excluded, a pattern with one for each frame or pair, or
            "auto". A list gives one for each camera.
        wall: an image file in which non-zero is a solid at rest, as in `fit`, or a pattern with one
            for each frame if solids move. A list gives one for each camera. "none" ignores the wall of a
            run file.
        stabilise: an image file in which non-zero stands still, as in `fit`, drawn on the first frame. A list
            gives one for each camera, and "none" ignores that of a run file.
        background: "auto", the default, removes stripes, sensor pattern, glints and a still background,
            each only where the images show that it helps. "none" turns that off. In its place, subtract
            the "min" or "median" over the run, or image files, one for each camera or two for its A and B.

    Fitting:
        window: the most pairs in one `time_resolved` model, 24 by default. A longer run is fitted in
            overlapping windows.
        mean_flow: "auto", the default, lets a run of 30 pairs or more learn its mean flow first, and fits
            each pair as that plus a fluctuation. It also measures what `stats` needs for the total stresses.
            "none" fits each pair by itself.

        These are as in `fit`: `preset`, `resolution`, `smoothing`, `penalty`, `penalty_weight`,
        `uncertainty`, `stereo`, `seed`; the physics `incompressible`, `time_resolved`, `steady`, `pressure`,
        `viscosity`, `density`; and the network's `depth`, `width`, `features`, `bandwidth`,
        `time_bandwidth`, `batch`, `steps`, `sampling`, `advection`, `advection_steps`.

    Writing:
        spacing: the step of the output grid in pixels, 4 by default.
        rotate: turn the axes anticlockwise about the origin, by so many degrees.
        save_models: True keeps each fit as a .keras file, for `load_model`.

    Returns:
        The path of the result, for `open_result`. Its fields are shaped (t, y, x), with y up, and are in
        SI units where the scale and `dt` are known.

    Raises:
        InputError: the input makes no sense, an output exists, or the run cannot be finished.

    Warns:
        UserWarning: once for each doubt about the recording or the result.

    Examples:
        >>> import nof_tf
        >>> images = "sample_data/planar/images"
        >>> nof_tf.process(images, "out.h5", scale=0.1, dt="1ms", pairs=0, preset="fast").name
        'out.h5'
    """
    with guarding():
        options = make_settings(config, **settings)
        names = [sources] if isinstance(sources, str | Path) else sources
        recording = open_recording(names, cameras, options)
        output = output or default_output(names or cameras or ())
        summary = process_run(
            recording, options, output, overwrite=overwrite, workers=workers, scheduler=scheduler
        )
    for warning in (*summary.notes, *summary.warnings, *summary.unreadable):
        warnings.warn(warning, stacklevel=2)
    return summary.result


def process_each(
    sources: Name | Sequence[Name],
    output: Name | None = None,
    *,
    cameras: Sequence[Name] | None = None,
    config: Name | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Table:
    """Process several recordings with one set of settings, each as a run of its own.

    A run that fails gives a warning, and does not stop the others. The same call again keeps the results
    that are up to date, and carries on with the rest.

    Args:
        sources: for each run a folder, a pattern of frames, a DaVis set, a video or a run file. A pattern
            that matches folders or whole recordings, such as "day1/run*", stands for each of them.
        output: a folder for the results, NAME.flow.h5. By default they go where `process` puts them.
        cameras: each camera's source within the folder of a run, such as ["left", "right"].
        overwrite: replace results that are not up to date, as after a change of settings.
        config, workers, scheduler: as for `process`. The runs take turns on the same workers.
        **settings: those of `process`.

    Returns:
        A `Table` with a row for each run, and `warnings` if their resolutions differ. Its columns are:

        - `run`: the name. `result`: the file, or "" if the run failed. `error`: why it did.
        - `status`: "done", "kept" from earlier, "incomplete" if some pairs could not be read, or "failed".
        - `fields`, `warnings`: how many. `valid_share`: of the vectors, from 0 to 1.
        - `mean_speed`, in `speed_unit`, and the median `resolution` where the flow is active, in
          `length_unit`. The units are columns, as recordings may bring their own.

    Raises:
        InputError: the settings make no sense, or two runs would have the same result.

    Warns:
        UserWarning: for each run that failed, and once for each doubt about the others.

    Examples:
        >>> import nof_tf, shutil
        >>> folders = [shutil.copytree("sample_data/planar/images", name) for name in ("slow", "fast")]
        >>> runs = nof_tf.process_each(folders, scale=0.1, dt="1ms", pairs=0, preset="fast")
        >>> print(runs["status"], runs["result"])
        ['done' 'done'] ['slow.flow.h5' 'fast.flow.h5']
    """
    with guarding():
        options = make_settings(config, **settings)
        runs = plan_runs([sources] if isinstance(sources, str | Path) else sources, cameras, output)
        reports = list(process_runs(runs, options, overwrite=overwrite, workers=workers, scheduler=scheduler))
        table = table_of_runs(runs, reports)
    for report in reports:
        summary = report.summary
        for text in (*summary.notes, *summary.warnings, *summary.unreadable) if summary else (report.error,):
            warnings.warn(f"{report.run.name}: {text}", stacklevel=2)
    for text in table.warnings:
        warnings.warn(text, stacklevel=2)
    return table


def load_model(path: Name) -> Any:
    """Open a model that `Flow.model.save` or `process` with `save_models=True` wrote.

    It loads TensorFlow, and runs no code from the file. After `import nof_tf.fields`, Keras's own
    `keras.saving.load_model` opens the file too.

    Args:
        path: the .keras file.

    Returns:
        A `keras.Model` from (..., 3) points (x, y, t) to (..., 2) velocities, or (..., 3) for stereo. The
        units are those of the fit: m and s, or px and frames. Pass float64 points if t is large against
        the time within a pair. The model of one pair, or of a steady fit, ignores t. If pressure was
        fitted, `model.pressure(points)` gives it in Pa, up to a constant at each time. Outside the images
        and inside masks, the values mean nothing.

    Raises:
        InputError: the file is missing, damaged, or not one of nof-tf's models.

    Examples:
        >>> import cv2, nof_tf, numpy as np
        >>> a = cv2.GaussianBlur(np.random.default_rng(0).random((96, 96)) ** 20, (0, 0), 1)
        >>> nof_tf.fit(a, np.roll(a, 2, axis=1), preset="fast").model.save("field.keras")
        >>> model = nof_tf.load_model("field.keras")
        >>> u, v = model(np.array([48.0, 48.0, 0.5])).numpy()
        >>> round(float(u), 1)
        2.0
    """
    if not is_zipfile(path):
        raise InputError(
            f"{path} is not a .keras file." if Path(path).exists() else f"{path} does not exist."
        )

    import keras

    import nof_tf.fields.two_sided  # noqa: F401  # registers its classes
    from nof_tf.fields.field import Field

    try:
        model = keras.saving.load_model(path, compile=False, safe_mode=True)
    except Exception as error:  # Keras raises what its parts raise, of many kinds
        cause = error if isinstance(error, InputError) else error.__context__
        detail = f" {cause}" if isinstance(cause, InputError) else ""
        raise InputError(f"{path} cannot be read as a nof-tf model.{detail}") from error
    if not isinstance(model, Field):
        raise InputError(f"{path} holds a Keras model, but not one of nof-tf's.")
    return model
