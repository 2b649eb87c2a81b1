import weakref
from itertools import pairwise

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from nof_tf.pipeline.tasks.plan import split_run, tuning_candidates
from nof_tf.records import TimeStep
from nof_tf.results.seams import joined
from nof_tf.results.tasks import Outcome
from nof_tf.settings import Settings


def window(pairs, u, valid=(1, 1), **others):
    """An outcome with the same two values of each field at every step."""
    fields = {name: np.array([values], np.float32) for name, values in {"u": u, **others}.items()}
    return Outcome(pairs, [TimeStep(pair, fields | {"valid": np.array([valid], np.uint8)}) for pair in pairs])


@given(st.integers(2, 400), st.integers(2, 60))
@example(25, 24)
@example(3, 2)
def test_windows_are_alike_overlap_and_give_each_pair_once(pairs, longest):
    tasks = split_run(pairs, Settings(time_resolved=True, window=longest))
    assert {len(task) for task in tasks} == {len(tasks[0])} and 2 <= len(tasks[0]) <= longest
    assert all(a.start < b.start <= a.stop - max(1, longest // 4) for a, b in pairwise(tasks))
    assert [frame.t for frame in joined(window(task, (1, 1)) for task in tasks)] == list(range(pairs))


@given(st.integers(1, 500))
def test_no_task_is_tried_by_two_searches(count):
    tried = [task for search in tuning_candidates(split_run(count, Settings())) for task in search]
    assert 0 < len(tried) == len(set(tried))


def test_a_disagreement_between_windows_is_spread_over_the_overlap():
    tasks = split_run(42, Settings(time_resolved=True))
    u = [frame.fields["u"][0, 0] for frame in joined(window(task, (n, n)) for n, task in enumerate(tasks))]
    assert u[:18] == [0] * 18 and u[24:] == [1] * 18
    assert 0 < np.diff(u[17:25]).min() < np.diff(u).max() < 0.22


def test_a_gap_in_one_window_is_filled_by_the_other_and_doubt_is_kept():
    old, new = window(range(2), (np.nan, 2), valid=(0, 0)), window(range(1, 3), (4, 4))
    seam = list(joined([old, new]))[1].fields
    assert seam["u"].tolist() == [[4, 3]] and seam["valid"].tolist() == [[1, 0]]


def test_pressure_keeps_its_zero_mean_in_a_seam():
    old, new = window(range(2), (1, 1), p=(-1, 1)), window(range(1, 3), (1, 1), valid=(1, 0), p=(0, 4))
    assert list(joined([old, new]))[1].fields["p"].tolist() == [[0, 3]]


def test_joining_holds_a_bounded_number_of_frames():
    alive = []

    def outcomes():
        for task in split_run(200, Settings(time_resolved=True, window=8)):
            outcome = window(task, (1, 1))
            alive.extend(map(weakref.ref, outcome.steps))
            yield outcome

    assert max(sum(frame() is not None for frame in alive) for _ in joined(outcomes())) <= 17
