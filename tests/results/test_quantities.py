"""The table of datasets, the roles in `chosen`, the kinds of file, and outputs that are not fields."""

from dataclasses import fields

import numpy as np
import pytest

import nof_tf
from nof_tf.records import Fingerprint, Grid, SideStart, TimeStep, WarmStart
from nof_tf.results import warm_start
from nof_tf.results.chosen import Chosen, Role, role_of
from nof_tf.results.kind import Kind
from nof_tf.results.quantities import QUANTITIES, WALL, Behaviour, components, units_for
from nof_tf.results.result import open_result, write_result
from nof_tf.results.tasks import Outcome, TaskKey, read_task, write_task
from nof_tf.solvers.hyperparameters import Hyperparameters

AXIS = np.linspace(-1, 1, 5)
GRID = Grid(AXIS, AXIS)
CENTRE = 2, 2  # the origin, which every rotation and mirror leaves in its place


def turn(degrees):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])


def linear_flows(matrix):
    """Random flows with uniform gradients beside a straight wall, in axes that `matrix` leads to."""
    random, (x, y) = np.random.default_rng(0), np.meshgrid(AXIS, AXIS)
    normal, place = matrix @ [0.6, 0.8, 0], matrix @ [0.3, -0.1, 0]
    tangent = np.array([normal[1], -normal[0], 0])
    for t in range(6):
        gradient = matrix @ (random.normal(1, 1, (3, 3)) * [1, 1, 0]) @ matrix.T
        velocity = (matrix @ random.normal(1, 1, 3))[:, None, None] + np.tensordot(gradient, [x, y, 0 * x], 1)
        uniform = {"vorticity": gradient[1, 0] - gradient[0, 1], "divergence": np.trace(gradient), "valid": 1}
        values = dict(zip("uvw", velocity, strict=True)) | {
            n: np.full(x.shape, v) for n, v in uniform.items()
        }
        shear = gradient @ normal
        wall = {"x": place[0], "y": place[1], "normal_x": normal[0], "normal_y": normal[1], "shift": 0.5}
        wall |= {"piece": 0, "shear_rate": tangent @ shear, "shear_rate_w": shear[2], "valid": 1}
        yield TimeStep(t, values, wall={name: np.full(2, value) for name, value in wall.items()})


def statistics_at_origin(path, matrix):
    write_result(path, GRID, linear_flows(matrix), units_for("m", "s"))
    found = nof_tf.stats(path)
    on_wall = {WALL + name: float(values[0]) for name, values in found.wall.items()}
    return {name: float(values[CENTRE]) for name, values in found.fields.items()} | on_wall


def by_the_table(name, values, matrix):
    """What the table says that a value becomes."""
    one = QUANTITIES[name]
    if one.variance:
        return np.sqrt(by_the_table(one.variance, values, matrix))
    if not one.axes:
        return values[name] * (np.linalg.det(matrix) if one.behaviour is Behaviour.PSEUDOSCALAR else 1)
    parts = {axes: values[part] for axes, part in components(one.family).items()}
    rows = [matrix["xyz".index(axis)] for axis in one.axes]
    if one.behaviour is Behaviour.TENSOR:
        return rows[0] @ np.array([[parts["".join(sorted(a + b))] for b in "xyz"] for a in "xyz"]) @ rows[1]
    return rows[0] @ [parts.get(axis, 0) for axis in "xyz"]


@pytest.mark.parametrize("matrix", [turn(35), np.diag([-1, 1, 1]), turn(-110) @ np.diag([1, -1, 1])])
def test_the_table_predicts_the_statistics_of_a_turned_or_mirrored_flow(tmp_path, matrix):
    before = statistics_at_origin(tmp_path / "before.h5", np.eye(3))
    after = statistics_at_origin(tmp_path / "after.h5", matrix)
    assert {"uw", "u_rms", "vorticity", "q_criterion", "wall/shear_rate", "wall/shear_rate_rms"} < set(after)
    assert after == pytest.approx({name: by_the_table(name, before, matrix) for name in before}, abs=1e-4)


def test_every_component_has_its_partners_in_the_same_unit():
    whole = ({"x", "y"}, {"x", "y", "z"}, {"xx", "yy", "zz", "xy", "xz", "yz"})
    plain = (Behaviour.SCALAR, Behaviour.PSEUDOSCALAR, Behaviour.FLAG)
    for one in QUANTITIES.values():
        assert bool(one.family) == (one.behaviour not in plain), one.name
        if one.family:
            parts = components(one.family)
            assert set(parts) in whole and parts[one.axes] == one.name
            assert {(QUANTITIES[n].unit, QUANTITIES[n].behaviour) for n in parts.values()} == {
                (one.unit, one.behaviour)
            }


def test_a_file_knows_its_kind_whatever_its_fields_are_called(tmp_path):
    steps = [TimeStep(s.t, s.fields | {"tke": s.fields["u"]}) for s in linear_flows(np.eye(3))]
    write_result(tmp_path / "run.h5", GRID, steps, units_for("m", "s"))
    write_result(tmp_path / "steady.h5", GRID, steps[:1], settings={"steady": True})
    nof_tf.stats(tmp_path / "run.h5", tmp_path / "mean.h5")
    nof_tf.phase_average(tmp_path / "run.h5", 0.5, bins=2, output=tmp_path / "cycle.h5")
    kinds = {"run": "INSTANTANEOUS", "steady": "STEADY", "mean": "STATISTICS", "cycle": "PHASE_AVERAGE"}
    for name, kind in kinds.items():
        with open_result(tmp_path / f"{name}.h5") as result:
            assert result.kind is Kind[kind]


def test_each_number_in_chosen_has_its_role():
    assert {role_of(field.name) for field in fields(Hyperparameters)} == {Role.HYPERPARAMETER}
    names = ("smoothing", "resolution", "cleaned_still_2", "mean_pairs", "scatter_measured")
    assert [list(Chosen.fromkeys(names, 1.0).of(role)) for role in Role] == [[name] for name in names]


def test_a_new_output_reaches_the_result_without_being_declared(tmp_path):
    first, second, *_ = linear_flows(np.eye(3))
    spectrum = np.arange(6.0).reshape(2, 3)
    second.extras["spectrum"] = spectrum
    key = TaskKey((Fingerprint(0, ("a",)), Fingerprint(1, ("b",))))
    write_task(tmp_path / "task.npz", Outcome(range(2), [first, second], key=key))
    write_result(tmp_path / "run.h5", GRID, read_task(tmp_path / "task.npz", range(2)).steps)
    with open_result(tmp_path / "run.h5") as result:
        np.testing.assert_equal([step.extras for step in result], [{}, {"spectrum": spectrum}])


def test_a_warm_start_keeps_its_names_in_files_and_takes_medians_by_side():
    def chosen(level):
        wall = np.arange(6.0).reshape(3, 2) + level
        sides = SideStart({"penalty_weight": level}), SideStart({"smoothing": -level}, wall)
        return WarmStart(sides, [(level, 1, 1)])

    assert warm_start.to_numbers(chosen(10))["second_wall_log_thickness_1"] == 13
    agreed = warm_start.median([chosen(1), chosen(7), chosen(3), WarmStart()])
    assert (agreed.penalty_weight, agreed.l_curve, agreed.side(0).wall) == (3, [(3, 1, 1)], None)
    np.testing.assert_equal(vars(agreed.side(1)), vars(chosen(3).side(1)))
    assert not warm_start.median([])
