"""Finding, measuring and tracking vortices, against Lamb-Oseen vortices and flows that have none."""

import csv
from xml.etree import ElementTree as xml

import numpy as np
import pytest
from exact_runs import write_run
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import nof_tf
from nof_tf.analysis.vortices.model import Vortex
from nof_tf.analysis.vortices.reading import vortices_in
from nof_tf.analysis.vortices.tracks import link_tracks
from nof_tf.records import Grid
from nof_tf.results.result import units_for
from nof_tf.synthetic.scene import make_scene
from nof_tf.synthetic.vortex_set import PEAK_RADIUS, PlacedVortex, VortexSet
from nof_tf.synthetic.vortex_street import VortexStreet

GRID = Grid(4.0 * np.arange(-28, 28), 4.0 * np.arange(-22, 22))
X, Y = np.meshgrid(GRID.x, GRID.y)
ONE = PlacedVortex(1.3 - 2.1j, 14.0, 3.0)
OFFSETS = X + 1j * Y - ONE.centre
STREET = VortexStreet(5.0, 1.5, 112.0, 9 / PEAK_RADIUS)


def found_in(flow, valid=True):
    """The vortices of a flow or of a complex field. Invalid vectors are wild, which no answer may feel."""
    u, v = (flow.real, flow.imag) if isinstance(flow, np.ndarray) else flow.velocity(X, Y, 0.0)
    valid = np.broadcast_to(valid, X.shape)
    return vortices_in(GRID, {"u": np.where(valid, u, 99), "v": v, "valid": valid}, one_pixel=1.0)


def assert_matches(found, true, centre=0.05, share=0.01):
    assert len(found) == len(true)
    for exact in true:
        one = min(found, key=lambda vortex: abs(vortex.centre - exact.centre))
        assert abs(one.centre - exact.centre) < centre
        assert (one.circulation, one.core_radius, one.peak_swirl) == pytest.approx(
            (exact.circulation, exact.core_radius, abs(exact.swirl)), rel=share
        )


def write_flow(path, flow, times=(0.5,), units=None, **described):
    def fields(x, y, t):
        return dict(zip("uvw", flow.velocity(x, y, t), strict=False))

    return write_run(path, fields, times, units=units or units_for(), grid=GRID, **described)


@given(
    st.complex_numbers(max_magnitude=30),
    st.floats(4, 30),
    st.sampled_from([-4, -0.5, 1, 6]),
    st.complex_numbers(max_magnitude=20),
    st.floats(-0.3, 0.3),
)
def test_a_vortex_is_the_same_in_any_stream_and_shear(centre, radius, swirl, stream, shear):
    flow = VortexSet([PlacedVortex(centre, radius, swirl)], stream, shear * swirl / radius)
    assert_matches(found := found_in(flow), flow.vortices)
    assert found[0].convection == pytest.approx(stream + flow.shear * centre.imag, abs=0.02)


@pytest.mark.parametrize(("radius", "swirl"), [(14, 3), (14, -3), (6, -1)])
def test_a_neighbour_three_core_radii_away_biases_nothing(radius, swirl):
    flow = VortexSet([ONE, PlacedVortex(ONE.centre + 42 * np.exp(0.4j), radius, swirl)])
    assert_matches(found_in(flow), flow.vortices)


def test_a_core_of_another_shape_is_measured_and_not_assumed():
    """Vatistas's vortex with n = 2 has 99.4 % of its circulation within three core radii."""
    (found,) = found_in(3j * np.sqrt(2) * OFFSETS / 14 / np.sqrt(1 + abs(OFFSETS / 14) ** 4))
    expected = 2 * np.pi * 14 * 3 * np.sqrt(2), 14, 3
    assert (found.circulation, found.core_radius, found.peak_swirl) == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize("hole", [0.6, 1.2])
def test_an_empty_core_is_found_from_the_flow_around_it(hole):
    found = found_in(VortexSet([ONE], 2), abs(OFFSETS - 2) > hole * 14)
    assert_matches(found, [ONE])
    assert found[0].valid_share < 1 - min(hole, 0.95) ** 2


def test_a_hole_that_hides_the_core_leaves_only_the_centre_and_the_circulation(tmp_path):
    path = write_flow(tmp_path / "a.h5", VortexSet([ONE]), valid=lambda _: abs(OFFSETS) > 35)
    table = nof_tf.vortices(path)
    assert table["circulation"] == pytest.approx([ONE.circulation], rel=0.01)
    assert (table["x"][0], table["y"][0]) == pytest.approx((1.3, -2.1), abs=0.1)
    assert np.isnan([table["core_radius"], table["peak_swirl"]]).all() and "hides the core" in table.notes[0]


def test_a_vortex_at_the_edge_keeps_its_whole_circulation():
    flow = VortexSet([PlacedVortex(GRID.x[-1] - 14 + 0j, 14, 3)])
    assert_matches(found_in(flow), flow.vortices)


@pytest.mark.parametrize(
    "flow",
    [
        0 * X,
        3 + 0.05 * Y,
        3 * np.tanh((Y + 0.3 * X) / 10),
        4 * np.exp(-((Y / 15) ** 2)),
        0.03 * OFFSETS.conj(),
        0.03j * OFFSETS,
        np.where(abs(OFFSETS) < 25, np.nan, 4 * (1 - 625 / OFFSETS**2).conj()),
    ],
    ids=["calm", "shear", "layer", "jet", "saddle", "solid rotation", "cylinder"],
)
def test_other_flows_have_none_with_or_without_noise(flow):
    noise = np.random.default_rng(0).standard_normal((*X.shape, 2)) @ [1, 1j]
    for errors in (0, 0.3 * noise, 2 * ndimage.gaussian_filter(noise, 2)):
        assert found_in(flow + errors + 0j) == []


@pytest.mark.parametrize(("swirl", "count"), [(0.008, 0), (0.012, 1)])
def test_the_least_swirl_is_a_tenth_of_a_pixel_in_any_unit(tmp_path, swirl, count):
    flow, settings = VortexSet([ONE._replace(swirl=swirl)]), {"dt": 5.0, "spacing": 8.0}  # 0.1 m/s a pixel
    path = write_flow(tmp_path / "a.h5", flow, units=units_for("m", "s"), settings=settings)
    assert len(nof_tf.vortices(path)["t"]) == count


@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (3, 3), (5, 4)])
def test_a_tiny_grid_has_none(shape):
    u, v = np.random.default_rng(0).standard_normal((2, *shape))
    grid = Grid(np.arange(shape[1]), np.arange(shape[0]))
    assert vortices_in(grid, {"u": u, "v": v, "valid": np.ones(shape)}) == []


@pytest.mark.slow
def test_through_rendered_images():
    """A street, with an opposite pair above it and a lone vortex below, all in a shear."""
    street = [
        PlacedVortex(complex(x, 11 * side), 9, -1.5 * side)
        for x, side in ((-60, 1), (-20, -1), (20, 1), (60, -1))
    ]
    others = [PlacedVortex(-24 + 62j, 12, 2), PlacedVortex(24 + 62j, 12, -2), PlacedVortex(5.5 - 62j, 14, 2)]
    scene = make_scene(VortexSet([*street, *others], 1, 0.01), (192, 208))
    (view,) = scene.pairs[0].views
    flow = nof_tf.fit(view.a, view.b, preset="fast")
    found = vortices_in(Grid(flow.x - 95.5, flow.y - 103.5), flow.fields, one_pixel=1.0)
    assert_matches(found, scene.flow.vortices, centre=0.3, share=0.05)


def test_a_street_is_tracked_though_it_moves_further_than_its_cores(tmp_path):
    times = 6.0 * np.arange(4)
    table = nof_tf.vortices(write_flow(tmp_path / "a.h5", STREET, times, valid=lambda step: step != 2))
    middle = table["track"] == table["track"][abs(table["x"] + 1e3 * table["t"]).argmin()]
    assert table["pair"][middle].tolist() == [0, 1, 3]
    assert table["x"][middle] == pytest.approx(STREET.drift * times[[0, 1, 3]], abs=0.1)
    assert table["u"][middle] == pytest.approx(STREET.drift, rel=0.01)
    assert table["circulation"][middle] == pytest.approx(-STREET.circulation, rel=0.01)


def test_a_track_survives_two_missed_steps_but_no_change_of_sign():
    here, mirrored = Vortex(0j, 5, 10), Vortex(0j, 5, -10)
    steps = [[here], [], [mirrored], [here], [], [], [], [here]]
    assert link_tracks(range(8), steps) == [[1], [], [2], [1], [], [], [], [3]]


def test_pairs_without_a_rate_are_not_linked(tmp_path):
    table = nof_tf.vortices(write_flow(tmp_path / "a.h5", VortexSet([ONE]), (0, 1), units_for(times="pair")))
    assert table["track"].tolist() == [1, 2] and "not known" in table.notes[0]


def test_the_command_writes_a_stereo_table_a_figure_and_a_series(cli, tmp_path):
    import pyvista

    def jet_in_a_vortex(x, y, t):
        u, v = VortexSet([ONE] * (t < 2)).velocity(1000 * x, 1000 * y, t)
        return {"u": u, "v": v, "w": 1 - 0.4 * np.exp(-(abs(OFFSETS / 14) ** 2))}

    write_run("a.h5", jet_in_a_vortex, (0, 1, 2), grid=Grid(GRID.x / 1000, GRID.y / 1000))
    outcome = cli("vortices", "a.h5", "-o", "v.csv", "-o", "v.svg", "-o", "v.pvd", "--size", 85)
    assert "Found 2 vortices in 2 of 3 steps, on 1 track." in outcome.out and "at 1.3,-2.1 mm" in outcome.out
    row, _ = csv.DictReader((tmp_path / "v.csv").read_text().splitlines())
    expected = {"t [s]": 0, "track": 1, "x [m]": 0.0013, "y [m]": -0.0021}
    expected |= {"circulation [m^2/s]": ONE.circulation / 1000, "core_radius [m]": 0.014}
    expected |= {"peak_swirl [m/s]": 3, "axial_velocity [m/s]": 0.6}
    assert {name: float(row[name]) for name in list(row)[:8]} == pytest.approx(expected, rel=0.005)
    assert "circulation (m²/s)" in " ".join(xml.parse("v.svg").getroot().itertext())
    series = pyvista.get_reader("v.pvd")
    assert series.time_values == [0, 1, 2]
    (mesh,) = series.read()
    assert mesh.points[0] == pytest.approx([0.0013, -0.0021, 0], abs=1e-5) and mesh["track"][0] == 1
    assert np.linalg.norm(mesh.points[1:] - mesh.points[0], axis=1) == pytest.approx(0.014, rel=0.005)
    assert pyvista.read("v_vtp/vortices_00002.vtp").n_points == 0

    assert "exists" in cli("vortices", "a.h5", "-o", "v.pvd").err
    assert "Found no vortex" in cli("vortices", "a.h5", "--pairs", 2, "-o", "v.pvd", "--overwrite").out
    assert [file.name for file in (tmp_path / "v_vtp").iterdir()] == ["vortices_00000.vtp"]
