"""A run's mean flow sharpens the pairs that show it, harms no others, and gives the flow's own stresses."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from known_flows import error

import nof_tf
from nof_tf.analysis.averages.totals import NoTotals, total_stresses
from nof_tf.results.result import units_for, write_result
from nof_tf.results.stored import MEASURED
from nof_tf.settings import Settings
from nof_tf.synthetic.flows import KnownFlow
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene
from nof_tf.training.fit import fit_pairs, learn_mean

SIZE, PAIRS, FAST = 96, 24, Settings(preset="fast")
SPARSE = Particles(seeding=0.012, diameter=3, noise=0.03)


@dataclass(frozen=True)
class GustyJet(KnownFlow):
    """Sharp edges, under a uniform gust that differs from pair to pair."""

    def velocity(self, x, y, t):
        jet = 1.5 * (np.tanh((y + 14) / 4) - np.tanh((y - 14) / 4))
        return np.stack([1 + jet + 0.3 * np.sin(2.4 * round(t / 50)) + 0 * x, 0 * x])


@cache
def run(flow, pairs=PAIRS, **more):
    scene = make_scene(flow, SIZE, pairs=pairs, interval=50, **{"particles": SPARSE} | more)
    return scene, learn_mean(scene.pairs, scene.rig, replace(FAST, uncertainty=True))


def fits(scene, mean=(), warm_start=None, settings=FAST, count=4, **more):
    return [
        fit_pairs([pair], scene.rig, settings, warm_start, mean=mean, **more) for pair in scene.pairs[:count]
    ]


def mean_error(scene, fitted):
    first = replace(scene, pair_count=len(fitted))
    return error(first, [fit.time_steps(scene.rig.grid(2))[0] for fit in fitted])


def test_the_mean_gives_each_pair_an_edge_that_it_cannot_resolve_alone():
    scene, mean = run(GustyJet())
    guided = fits(scene, mean)
    assert mean_error(scene, guided) < 0.5 * mean_error(scene, fits(scene))
    assert min(fit.chosen["mean_share"] for fit in guided) > 0.8


def test_models_derivatives_and_sigma_include_the_mean(tmp_path):
    scene, mean = run(GustyJet())
    (fit,) = fits(scene, mean, settings=replace(FAST, uncertainty=True), count=1)
    grid = scene.rig.grid(2)
    found, true = fit.time_steps(grid)[0].fields, scene.truth(grid)[0].fields
    assert abs(found["vorticity"]).max() == pytest.approx(abs(true["vorticity"]).max(), rel=0.3)
    assert 0.5 < np.mean([abs(found[c] - true[c]) < found[f"sigma_{c}"] for c in "uv"]) < 0.9
    fit.model().save(tmp_path / "model.keras")
    points = np.stack([*np.meshgrid(grid.x, grid.y), np.zeros(grid.shape)], -1)
    assert nof_tf.load_model(tmp_path / "model.keras")(points).numpy()[..., 0] == pytest.approx(
        found["u"], abs=1e-3
    )


@pytest.mark.parametrize("flow", ["taylor-green", "uniform"])
def test_a_pair_of_another_flow_loses_nothing(flow):
    jets, mean = run(GustyJet())
    other = make_scene(flow, SIZE, pairs=4, interval=50, particles=SPARSE, seed=1)
    guided = fits(other, mean, warm_start=fits(jets, mean, count=1)[0].warm_start)
    assert mean_error(other, guided) < 1.1 * mean_error(other, fits(other))
    assert max(fit.chosen["mean_share"] for fit in guided) < 0.2


def test_a_wall_is_placed_by_the_mean_and_shared_by_the_pairs():
    scene = make_scene("boundary-layer", SIZE, pairs=12, interval=50, particles=SPARSE)
    guided = fits(scene, learn_mean(scene.pairs, scene.rig, FAST), count=2, subgrid=True)
    first, second = (fit.time_steps(scene.rig.grid(2))[0] for fit in guided)
    assert first.wall["y"] == pytest.approx(second.wall["y"]) and np.isfinite(first.scatter).all()
    alone = [fit.time_steps(scene.rig.grid(2))[0].wall["y"] for fit in fits(scene, count=2)]
    assert abs(alone[0] - alone[1]).mean() > 0.2  # px; so sparse a pair cannot place it by itself
    assert mean_error(scene, guided) < 0.06


def stresses(scene, mean, folder):
    """Over the middle of the image: the vectors' own, the totals, and the truth's."""
    grid, names = scene.rig.grid(4), "uvw"[: scene.rig.components]
    warm_start = fits(scene, mean, count=1)[0].warm_start
    frames = [fit.time_steps(grid)[0] for fit in fits(scene, mean, warm_start, count=PAIRS, subgrid=True)]
    frames = [replace(frame, chosen={MEASURED: 1.0}) for frame in frames]
    write_result(folder / "run.h5", grid, frames, units_for(), rig=scene.rig)

    def covariances(series):
        gusts = {c: (all_ := np.array([frame.fields[c] for frame in series])) - all_.mean(0) for c in names}
        return {a + b: (gusts[a] * gusts[b]).sum(0) / (PAIRS - 1) for a in names for b in names if a <= b}

    own = covariances(frames)
    with nof_tf.open_result(folder / "run.h5") as result:
        totals = total_stresses(result, range(PAIRS), own).stresses
        with pytest.raises(NoTotals, match="these hold 5"):
            total_stresses(result, range(5), own)
    return [
        {name: np.nanmean(values[4:-4, 4:-4]) for name, values in each.items()}
        for each in (own, totals, covariances(scene.truth(grid)))
    ]


@pytest.mark.parametrize("stereo", [False, True])
def test_the_totals_hold_the_eddies_that_the_vectors_miss(stereo, tmp_path):
    own, total, true = stresses(
        *run("mixing-layer", stereo=stereo, particles=Particles(seeding=0.05)), tmp_path
    )
    for name in ("uu", "uv", "vv"):
        size = np.sqrt(true[2 * name[0]] * true[2 * name[1]])
        assert abs(total[name] - true[name]) < 0.2 * size, name
    if stereo:  # two cameras cannot part ww from uu, so what is missing of it is taken as isotropic
        missing = {name: total[name] - own[name] for name in own}
        assert missing["ww"] == pytest.approx((missing["uu"] + missing["vv"]) / 2, rel=0.1)
    assert own["uu"] < 0.65 * true["uu"]


def test_the_totals_of_calm_flow_are_near_zero(tmp_path):
    own, total, _ = stresses(*run("vortex", particles=Particles(seeding=0.05, noise=0.1)), tmp_path)
    for name in ("uu", "vv"):  # so few pairs cannot measure the vectors' noise, which may therefore stay
        assert abs(total[name]) <= min(0.04**2, own[name])
