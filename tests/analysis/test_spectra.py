import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nof_tf.analysis.spectra.rings import energy_spectrum


@given(rows=st.integers(4, 40), columns=st.integers(4, 40), step=st.floats(1e-4, 10), seed=st.integers(0, 99))
def test_parseval(rows, columns, step, seed):
    u, v = np.random.default_rng(seed).normal(3, 1, (2, rows, columns))
    k, energy = energy_spectrum(u, v, step, taper=0)
    expected = (u.var() + v.var()) / 2
    assert energy.sum() * k[0] == pytest.approx(expected)
    np.testing.assert_allclose(np.diff(k), k[0])


@pytest.mark.parametrize("along", [0, 1])
def test_a_wave_lies_at_its_wavenumber_on_an_uneven_grid(along):
    place = np.meshgrid(0.5 * np.arange(128), 0.25 * np.arange(160))[along]
    k, energy = energy_spectrum(np.zeros_like(place), 2 * np.sin(1.9 * place), (0.5, 0.25))
    assert np.average(k, weights=energy) == pytest.approx(1.9, rel=0.02)
    assert energy.sum() * k[0] == pytest.approx(1.0, rel=0.02)


def test_the_taper_keeps_edges_out_of_the_small_scales():
    ramp = np.tile(np.linspace(0, 1, 64), (64, 1))
    tapered, bare = (energy_spectrum(ramp, ramp, 1, taper)[1][15:30].sum() for taper in (0.5, 0))
    assert tapered < 1e-3 * bare


def test_gaps_do_not_lower_the_energy():
    u, v = np.random.default_rng(0).normal(5, 1, (2, 160, 160))
    v[20:90, 50:] = np.nan
    k, energy = energy_spectrum(u, v, 2.0)
    assert energy.sum() * k[0] == pytest.approx(1.0, rel=0.03)
