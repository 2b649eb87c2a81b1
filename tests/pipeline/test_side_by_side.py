"""How many pairs `process` fits at once, and that this changes nothing else."""

import threading
import time
from types import SimpleNamespace

import pytest

from nof_tf.interrupting import stop_if_asked
from nof_tf.pipeline.runners import serial
from nof_tf.results.tasks import RunContext
from nof_tf.settings import Settings

GB = 10**9


def job(side=1000, cameras=1, solve=None, **settings):
    rig = SimpleNamespace(cameras=[SimpleNamespace(image_size=(side, side))] * cameras)
    passing = dict.fromkeys(("read", "fetch", "preprocess"), lambda task: task)
    recording = SimpleNamespace(require_rig=lambda: rig)
    return SimpleNamespace(recording=recording, settings=Settings(**settings), solve=solve, **passing)


@pytest.fixture
def machine(monkeypatch):
    def having(cores, gigabytes):
        monkeypatch.setattr(serial, "_cores", lambda: cores)
        monkeypatch.setattr(serial, "_free_memory", lambda: gigabytes * GB)
        monkeypatch.setattr(serial, "solver", lambda: None)

    return having


@pytest.mark.parametrize(
    ("cores", "gigabytes", "run", "pairs", "expected"),
    [
        (16, 64, job(), 1, 16),
        (16, 2, job(), 1, 6),
        (16, 2, job(cameras=2), 1, 3),
        (16, 20, job(), 20, 3),
        (16, 32, job(5000), 1, 3),
        (2, 64, job(5000), 1, 1),
        (16, 0, job(), 1, 1),
        (16, 64, job(preset="paper"), 1, 1),
    ],
)
def test_every_core_gets_a_fit_within_the_memory(cores, gigabytes, run, pairs, expected, machine):
    machine(cores, gigabytes)
    assert serial.fits_at_once(run, pairs) == expected


@pytest.mark.parametrize(
    ("cores", "gigabytes", "pairs", "ours", "expected"),
    [
        (16, 64, 1000, True, 16),
        (16, 16, 1000, True, 8),
        (16, 8, 1000, True, None),
        (4, 64, 1000, True, None),
        (16, 64, 100, True, None),
        (16, 64, 1000, False, None),
    ],
)
def test_a_long_run_on_many_cores_gets_workers(cores, gigabytes, pairs, ours, expected, machine, monkeypatch):
    machine(cores, gigabytes)
    monkeypatch.setattr(serial, "is_our_process", lambda: ours)
    assert serial.workers_for(job(), [range(n, n + 1) for n in range(pairs)]) == expected


def test_all_fits_run_at_once_and_are_kept_in_order(machine):
    machine(6, 64)
    together, kept, tasks = threading.Barrier(6, timeout=30), [], [range(n, n + 1) for n in range(18)]

    def solve(task, context):
        together.wait()
        return task

    serial.run_here(job(solve=solve), tasks, RunContext(), kept.append)
    assert kept == tasks


def test_an_interruption_stops_the_fits_on_other_threads(machine):
    machine(2, 64)
    started, ended = threading.Event(), []

    def solve(task, context):
        if not task.start:
            return started.wait(30)
        started.set()
        for _ in range(3000):
            stop_if_asked()
            time.sleep(0.01)
        return ended.append(task)

    def keep(outcome):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        serial.run_here(job(solve=solve), [range(1), range(1, 2)], RunContext(), keep)
    assert started.is_set() and not ended
