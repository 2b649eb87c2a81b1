"""How far a result lies from the truth. Steps are read one at a time, so a run may be of any length."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nof_tf.analysis.places import ON_NODE, Sampler
from nof_tf.analysis.spacing import grid_steps
from nof_tf.analysis.spectra.rings import energy_spectrum
from nof_tf.errors import InputError
from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import Result

Arrays = dict[str, np.ndarray]

QUANTITIES = ("u", "v", "w", "vorticity", "p")
LEAST_POINTS = 4  # each way; with fewer, vorticity and a spectrum mean nothing
KEPT_ERRORS = 1 << 22  # the median and the percentile rest on a random sample of at most this many
NO_VARIATION = 1e-5  # a truth that varies by less than this share of its size has no NRMSE


@dataclass(frozen=True)
class StepsInMemory:
    """Time steps in memory, which can be read as those of a result file are."""

    grid: Grid
    steps: Sequence[TimeStep]

    def __len__(self) -> int:
        return len(self.steps)

    def frame(self, step: int) -> TimeStep:
        return self.steps[step]


Series = Result | StepsInMemory


@dataclass(frozen=True)
class Spectra:
    """Ring-integrated energy of the true and the found (u, v), and of their difference."""

    wavenumber: np.ndarray
    true: np.ndarray
    found: np.ndarray
    error: np.ndarray

    def relative_error(self, above: float = 0.0, below: float = np.inf) -> float:
        """Return the RMS error over the RMS of the truth within a band of wavenumbers, in percent."""
        band = (self.wavenumber > above) & (self.wavenumber <= below)
        return float(100 * np.sqrt(self.error[band].sum() / (self.true[band].sum() or np.nan)))


@dataclass(frozen=True)
class Scores:
    """The errors of a result. They are in its units, and an NRMSE is in percent, or NaN for a constant truth.

    Attributes:
        coverage: the share of the true vectors that were compared.
        valid: the share of those that the result calls valid.
        mean_error, median_error, error_95: the endpoint error's mean, median and 95th percentile.
        nrmse: by quantity, the mean error over the truth's mean deviation from each step's spatial mean.
        fluctuation_nrmse: the published measure, which takes each point's time mean out of both.
    """

    coverage: float
    valid: float
    mean_error: float
    median_error: float
    error_95: float
    nrmse: dict[str, float]
    fluctuation_nrmse: dict[str, float]
    spectra: Spectra


class TruthComparison:
    """A result, interpolated linearly at the truth's points. A finer truth is thinned to the result's step.

    Args:
        steps: the truth's step for each of the result's. By default they go in order, as far as both last.
        valid_only: leave out the vectors that the result marks invalid.
    """

    def __init__(
        self, found: Series, truth: Series, steps: Sequence[int] | None = None, valid_only: bool = False
    ) -> None:
        self._found, self._truth, self._valid_only = found, truth, valid_only
        self.steps = range(min(len(found), len(truth))) if steps is None else steps
        (dx, dy), (true_dx, true_dy) = grid_steps(found.grid), grid_steps(truth.grid)
        self._columns = _thinned(truth.grid.x, found.grid.x, dx / true_dx)
        self._rows = _thinned(truth.grid.y, found.grid.y, dy / true_dy)
        self.grid = Grid(truth.grid.x[self._columns], truth.grid.y[self._rows])
        points = np.stack(np.meshgrid(self.grid.x, self.grid.y), axis=-1).reshape(-1, 2)
        self._sampler = Sampler(found.grid, points, reach=0)

    def fields(self, step: int) -> tuple[Arrays, Arrays]:
        """Return the found and the true fields at one of the result's steps, each (y, x) on `grid`.

        A found value is NaN where it is not compared. Pressures are freed of their means. Where either
        side has no vorticity, both get it from central differences.
        """
        stored, known = self._found.frame(step).fields, self._truth.frame(self.steps[step]).fields
        names = [name for name in QUANTITIES if name in stored and name in known]
        true = {name: known[name][self._rows, self._columns].astype(float) for name in names}
        found = {name: self._resampled(stored[name]) for name in names}
        valid = self._resampled(stored.get("valid", np.ones(self._found.grid.shape))) >= 0.5
        compared = np.isfinite([fields[name] for fields in (found, true) for name in "uv"]).all(0)
        if self._valid_only:
            compared &= valid
        if "vorticity" not in names:
            for fields in (found, true):
                fields["vorticity"] = self._curl(fields["u"], fields["v"])
        found = {name: np.where(compared & np.isfinite(true[name]), found[name], np.nan) for name in found}
        if "p" in names:
            both = np.isfinite(found["p"])
            for fields in (found, true):
                fields["p"] -= fields["p"][both].mean() if both.any() else 0.0
        return found | {"valid": valid & compared}, true

    def scores(self) -> Scores:
        """Measure the errors over all steps. Raises InputError if the two have no vector in common."""
        time_means = _time_means(self._all_steps())
        sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(5))
        counts, energies, kept = np.zeros(3), [], []
        share = KEPT_ERRORS / (len(self.steps) * np.prod(self.grid.shape))
        random = np.random.default_rng(0)
        for found, true in self._all_steps():
            quantities = _quantities(found, true)
            counts += [np.isfinite(true["u"]).sum(), np.isfinite(found["u"]).sum(), found["valid"].sum()]
            for name, both in quantities.items():
                sums[name] += _sums(both, time_means[name])
            errors = _lengths(np.subtract(*quantities["velocity"]))
            kept.append(errors[random.random(errors.size) < share])
            if errors.size:
                energies.append(self._spectra(*quantities["velocity"][:, :2]))
        if not energies:
            raise InputError("no point has both a true vector and a found one.")
        median, percentile = np.percentile(np.concatenate(kept), [50, 95])
        return Scores(
            coverage=counts[1] / counts[0],
            valid=counts[2] / counts[1],
            mean_error=sums["velocity"][1] / counts[1],
            median_error=median,
            error_95=percentile,
            nrmse={name: _percent(*total[:3]) for name, total in sums.items()},
            fluctuation_nrmse={name: _percent(total[0], *total[3:]) for name, total in sums.items()},
            spectra=Spectra(*np.mean(energies, 0)),
        )

    def _all_steps(self) -> Iterator[tuple[Arrays, Arrays]]:
        return map(self.fields, range(len(self.steps)))

    def _resampled(self, values: np.ndarray) -> np.ndarray:
        """Interpolate a (y, x) field of the result onto `grid`."""
        return self._sampler.sample(values).reshape(self.grid.shape)

    def _curl(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Compute the vorticity of (y, x) components on `grid` by central differences."""
        return np.gradient(v, self.grid.x, axis=1) - np.gradient(u, self.grid.y, axis=0)

    def _spectra(self, found: np.ndarray, true: np.ndarray) -> list[np.ndarray]:
        """Return the four (k,) arrays of `Spectra` for a found and a true velocity, each (2, y, x)."""
        step = grid_steps(self.grid)
        spectra = [energy_spectrum(u, v, step) for u, v in (true, found, found - true)]
        whole_rings = spectra[0][0] <= np.pi / max(step) * (1 + 1e-6)
        return [values[whole_rings] for values in (spectra[0][0], *(energy for _, energy in spectra))]


def _thinned(true: np.ndarray, found: np.ndarray, ratio: float) -> slice:
    """Select the truth's points on one axis, about `ratio` apart and on the result's points if possible."""
    stride = max(int(ratio + ON_NODE), 1)
    chosen = slice(int(abs(true - found[0]).argmin()) % stride, None, stride)
    if np.count_nonzero((true[chosen] >= found[0]) & (true[chosen] <= found[-1])) < LEAST_POINTS:
        raise InputError(
            f"they share too little: along one axis the result spans {found[0]:.4g} to {found[-1]:.4g}, "
            f"and the truth {true[0]:.4g} to {true[-1]:.4g}. Check `scale=` or `calib=`."
        )
    return chosen


def _quantities(found: Arrays, true: Arrays) -> Arrays:
    """Stack each quantity as a (found or true, component, y, x) array, NaN in both wherever one is."""
    groups = {"velocity": [name for name in "uvw" if name in true]} | {name: [name] for name in true}
    stacks = {
        q: np.array([[side[n] for n in names] for side in (found, true)]) for q, names in groups.items()
    }
    return {name: np.where(np.isfinite(both).all((0, 1)), both, np.nan) for name, both in stacks.items()}


def _time_means(steps: Iterable[tuple[Arrays, Arrays]]) -> Arrays:
    """Average each of the `_quantities` over the steps, point by point, leaving out NaN."""
    totals: Arrays = {}
    counts: Arrays = {}
    for found, true in steps:
        for name, both in _quantities(found, true).items():
            totals[name] = totals.get(name, 0.0) + np.nan_to_num(both)
            counts[name] = counts.get(name, 0) + np.isfinite(both)
    return {name: totals[name] / np.maximum(counts[name], 1) for name in totals}


def _lengths(vectors: np.ndarray) -> np.ndarray:
    """Return the finite lengths of (component, y, x) vectors as a flat array."""
    lengths = np.linalg.norm(vectors, axis=0)
    return lengths[np.isfinite(lengths)]


def _sums(both: np.ndarray, time_mean: np.ndarray) -> list[float]:
    """Sum five magnitudes over one step of one of the `_quantities`, given its mean in time.

    They are the truth, the error, the truth's deviation from its spatial mean, the error of the fluctuation
    in time, and the true fluctuation.
    """
    (found, true), (found_fluctuation, true_fluctuation) = both, both - time_mean
    spatial_mean = np.nansum(true, (1, 2), keepdims=True) / max(np.isfinite(true[0]).sum(), 1)
    parts = true, found - true, true - spatial_mean, found_fluctuation - true_fluctuation, true_fluctuation
    return [_lengths(part).sum() for part in parts]


def _percent(size: float, error: float, spread: float) -> float:
    """Return the error in percent of the truth's variation `spread`, or NaN if that is tiny beside `size`."""
    return float(100 * error / spread) if spread > NO_VARIATION * size else np.nan
