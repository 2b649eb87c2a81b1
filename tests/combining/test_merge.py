"""Parts of a known flow merge into the whole of it."""

import numpy as np
import pytest
from combining.made import SI, grid, write

import nof_tf
from nof_tf.results.quantities import units_for
from nof_tf.results.wall import pieces

pytestmark = pytest.mark.filterwarnings("error")


def merged(tmp_path, *parts, **options):
    table = nof_tf.merge(parts, tmp_path / "both.h5", **options)
    with nof_tf.open_result(tmp_path / "both.h5") as result:
        return table, result.grid, result.frame(0)


def truth(tmp_path, on, **options):
    with nof_tf.open_result(write(tmp_path / "true.h5", on, **options)) as result:
        return result.frame(0)


def adding(**amounts):
    def change(step):
        for name, amount in amounts.items():
            step.fields[name] = step.fields.get(name, step.fields["v"]) + amount

    return change


def test_parts_with_references_of_their_own_stay_displacements(tmp_path):
    parts = [write(tmp_path / f"{n}.h5", grid(20 * n), settings={"reference": [f"{n}.png"]}) for n in (0, 1)]
    merged(tmp_path, *parts)
    with pytest.raises(nof_tf.InputError, match="displacements from a reference"):
        nof_tf.merge([tmp_path / "both.h5", write(tmp_path / "flow.h5", grid())], tmp_path / "all.h5")


def test_unlike_grids_give_the_whole_flow_on_the_finer_one_with_one_wall(tmp_path):
    left = write(tmp_path / "left.h5", grid(step=1.3e-3), floor=np.arange(0.0, 37))
    right = write(tmp_path / "right.h5", grid(25.4, 0.7), floor=np.arange(26.0, 54))
    table, on, found = merged(tmp_path, left, right)
    assert on.x[[0, -1]] == pytest.approx([0.0004, 0.0544]) and np.diff(on.y) == pytest.approx(1e-3)
    true, valid = truth(tmp_path, on, floor=np.arange(0.0, 54)), found.fields["valid"] > 0
    assert (valid == ((on.x < 0.0377) | (on.y[:, None] < 0.0238))).all()
    assert np.isnan(found.fields["u"][~valid]).all() and table["share"] < 2e-3
    for name in "uvw":
        np.testing.assert_allclose(found.fields[name][valid], true.fields[name][valid], atol=0.03)
    for name in ("x", "shear_rate"):
        np.testing.assert_allclose(found.wall[name], true.wall[name], rtol=1e-5)
    assert len(list(pieces(found.wall))) == 2


def test_a_bias_is_reported_and_faded_evenly_and_invalid_vectors_take_no_part(tmp_path):
    def spoil(step):
        step.fields["u"] += 0.1
        for hole in (np.s_[22:, 3:6], np.s_[22:, 25]):
            step.fields["u"][hole], step.fields["valid"][hole] = 99, 0

    left, right = write(tmp_path / "left.h5", grid()), write(tmp_path / "right.h5", grid(18), spoil)
    table, on, found = merged(tmp_path, left, right)
    assert [table[name][0] for name in ("bias_u", "bias_v", "rms")] == pytest.approx([0.1, 0, 0.1], abs=1e-6)
    assert table["vectors"] == 5 * (12 * 24 - 6)
    excess = found.fields["u"] - truth(tmp_path, on).fields["u"]
    assert excess[0, [17, 30]] == pytest.approx([0, 0.1], abs=1e-6)
    assert -1e-6 < np.diff(excess[0]).min() < np.diff(excess[0]).max() < 0.015
    assert excess[22:, 21:24] == pytest.approx(0, abs=1e-6) and found.fields["valid"][22:, 21:24].all()
    assert found.fields["u"][23, 43] == 99 and not found.fields["valid"][23, 43]


@pytest.mark.parametrize("offset", [(0.3, -0.45), (-3.6, 2.2)])
def test_offsets_are_found_along_a_chain_despite_noise_and_bias(tmp_path, offset):
    random = np.random.default_rng(0)

    def noisy(step):
        adding(u=random.normal(0.05, 0.03, (24, 30)), v=random.normal(0, 0.03, (24, 30)))(step)

    parts = [
        write(tmp_path / f"{n}.h5", grid(17 * n), noisy if n else adding(), zero=np.multiply(n, offset))
        for n in (0, 2, 1)
    ]
    table, on, found = merged(tmp_path, *parts, align=True)
    shifts = 1000 * np.c_[table["shift_x"], table["shift_y"]]
    stations = np.array([0, 2, 1])
    apart = stations[table["second"]] - stations[table["first"]]
    assert len(apart) > 1 and shifts == pytest.approx(np.outer(apart, offset), abs=0.05)
    assert np.nanstd(found.fields["v"] - truth(tmp_path, on).fields["v"]) < 0.03


@pytest.mark.parametrize(("shear", "message"), [(0, "no pattern"), (1, "only one direction")])
def test_an_offset_that_the_flow_does_not_show_is_not_invented(tmp_path, shear, message):
    random = np.random.default_rng(0)

    def layer(height):
        def change(step):
            for name in "uvw":
                step.fields[name] = random.normal(0, 0.02, (24, 30))
            step.fields["u"] += 5 + shear * np.tanh((np.arange(24)[:, None] - height) / 3)

        return change

    parts = write(tmp_path / "a.h5", grid(), layer(12)), write(tmp_path / "b.h5", grid(15), layer(10.5))
    with pytest.warns(UserWarning, match=message):
        table = merged(tmp_path, *parts, align=True)[0]
    assert 1000 * np.r_[table["shift_x"], table["shift_y"]] == pytest.approx([0, 1.5 * shear], abs=0.05)


def test_pressures_get_one_level_or_are_dropped(tmp_path):
    left = write(tmp_path / "left.h5", grid(), adding(p=5))
    _, _, found = merged(tmp_path, left, write(tmp_path / "right.h5", grid(20), adding(p=-70)))
    np.testing.assert_allclose(found.fields["p"], found.fields["v"] - found.fields["v"].mean(), atol=1e-4)
    with pytest.warns(UserWarning) as caught:
        table, _, found = merged(
            tmp_path, left, write(tmp_path / "far.h5", grid(40), adding(p=1)), overwrite=True
        )
    assert "nothing shows whether they agree" in str(caught[0].message) and "lacks p" in str(
        caught[1].message
    )
    assert "p" not in found.fields and np.isnan(found.fields["u"][:, 30:40]).all() and not len(table["rms"])


def test_statistics_of_separate_runs_are_weighted_by_their_counts(cli, tmp_path):
    means = []
    for name, count in (("short", 4), ("long", 12)):
        means.append(nof_tf.stats(write(tmp_path / f"{name}.h5", grid(), count=count), f"{name}.stats.h5"))
    assert "merge their statistics" in cli("merge", "short.h5", "long.h5", "-o", "both.h5").err
    done = cli("merge", "short.stats.h5", "long.stats.h5", "-o", "both.h5")
    assert done.code == 0 and "over 720 shared vectors" in done.out
    with nof_tf.open_result("both.h5") as result:
        assert result.kind.is_statistics and result.chosen[0]["pairs"] == 12
        for name in ("u", "uv", "tke"):
            expected = (means[0].fields[name] + 3 * means[1].fields[name]) / 4
            np.testing.assert_allclose(result.read(name, 0), expected, atol=1e-6)
        np.testing.assert_allclose(result.read("u_rms", 0) ** 2, result.read("uu", 0), rtol=1e-5)
    assert cli("profile", "both.h5", "--from", "5,0", "--to", "5,20", "-o", "line.csv").code == 0


def test_a_body_that_moves_joins_a_wall_at_rest(tmp_path):
    def moving(step):
        step.wall.update(body=np.ones(5, np.int32), u=np.full(5, 2.0), v=np.zeros(5))

    left = write(tmp_path / "left.h5", grid(), floor=np.arange(0.0, 4))
    wall = merged(tmp_path, left, write(tmp_path / "right.h5", grid(20), moving, floor=np.arange(40.0, 45)))[
        2
    ].wall
    assert wall["body"].tolist() == wall["piece"].tolist() == (wall["u"] / 2).tolist() == [0] * 4 + [1] * 5


def test_parts_that_disagree_are_warned_of(cli, tmp_path):
    write(tmp_path / "left.h5", grid())
    write(tmp_path / "right.h5", grid(20), adding(u=-6))
    done = cli("merge", "left.h5", "right.h5", "-o", "both.h5")
    assert done.code == 0 and "blend there is doubtful" in done.err
    assert "is doubtful" in cli("info", "both.h5").out


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"units": units_for("px", "s")}, "left.h5 has lengths in m, but right.h5 has lengths in px"),
        ({"units": units_for("m", "frame")}, "velocities in m/frame"),
        ({"units": SI | {"t": "frame"}}, "has them in frame"),
        ({"change": lambda step: object.__setattr__(step, "t", 1.1 * step.t)}, "Step 1 is at 1 s in left.h5"),
        ({"change": lambda step: step.fields.pop("w")}, "two components"),
        ({"settings": {"min_valid": 50}}, "right.h5 has statistics"),
        ({"on": grid(1e7, 1e7)}, "Check their coordinates"),
    ],
)
def test_unlike_parts_are_refused(cli, tmp_path, other, message):
    write(tmp_path / "left.h5", grid(), count=2)
    write(tmp_path / "right.h5", **{"on": grid(20), "count": 2} | other)
    done = cli("merge", "left.h5", "right.h5", "-o", "both.h5")
    assert done.code == 1 and message in done.err and not (tmp_path / "both.h5").exists()


def test_one_part_is_no_merge(cli, tmp_path):
    write(tmp_path / "left.h5", grid(), count=1)
    assert "two results or more" in cli("merge", "left.h5", "-o", "both.h5").err
    assert "named twice" in cli("merge", "left.h5", "./left.h5", "-o", "both.h5").err
