"""Dask, in real processes on loopback, with the fake solver."""

import os
import signal
import socket
from unittest.mock import Mock

import psutil
import pytest
from distributed import Client
from distributed.comm import CommClosedError
from pipeline.runs import (
    FAKED,
    NOF_TF,
    contents,
    finished_tasks,
    start_cluster,
    truncate,
    wait_for,
    write_pairs,
)

from nof_tf.errors import InputError
from nof_tf.pipeline.runners.cluster import TASKS_PER_WORKER, _Dispatcher, _SharedJob, _work
from nof_tf.pipeline.runners.local_cluster import worker_environments
from nof_tf.pipeline.tasks.task import Job, Outcome
from nof_tf.recordings.recording import open_recording
from nof_tf.settings import Settings

RUN = ("process", "images", "-o", "out.h5")


@pytest.fixture
def serial(cli, fake, tmp_path):
    """The result of twenty pairs, one of them unreadable, with no cluster."""
    truncate(write_pairs(tmp_path / "images", 20) / "B00016_1.png")
    assert cli("process", "images", "-o", "serial.h5").code == 3
    fake.clear()
    return contents(tmp_path / "serial.h5")


def waiting(fake):
    """The processes that stand at the gate."""
    return {pid for pid, pair in fake.entries if pair >= 5}


def test_killing_a_worker_or_the_scheduler_loses_nothing(cli, serial, fake, start, tmp_path):
    address, scheduler, workers = start_cluster(start, tmp_path, FAKED)
    fake.gate.touch()
    run = start(*NOF_TF, *RUN, "--scheduler", address, env=FAKED)
    wait_for(lambda: len(waiting(fake)) == 2, run)
    assert waiting(fake) == {worker.pid for worker in workers}
    assert len(scheduled_tasks(address)) <= 2 * TASKS_PER_WORKER
    workers[0].kill()
    fake.gate.unlink()
    assert run.wait() == 3 and contents(tmp_path / "out.h5") == serial
    assert len(fake.pairs) == 19 + 1

    fake.clear()
    fake.gate.touch()
    run = start(*NOF_TF, *RUN, "--scheduler", address, "--overwrite", env=FAKED)
    wait_for(lambda: waiting(fake) and finished_tasks(tmp_path / "out.h5") >= 3, run)
    scheduler.kill()
    _, err = run.communicate(timeout=120)
    assert run.returncode == 1 and "connection to the scheduler was lost" in err and "Traceback" not in err
    fake.gate.unlink()
    done = cli(*RUN, "--overwrite")
    assert "Carrying on" in done.err and contents(tmp_path / "out.h5") == serial


def scheduled_tasks(address):
    with Client(address, set_as_default=False) as client:
        return client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))


@pytest.mark.posix
def test_local_workers_stay_on_loopback_and_stop_on_ctrl_c(serial, fake, start, tmp_path):
    fake.gate.touch()
    run = start(*NOF_TF, *RUN, "--workers", 2, env=FAKED)
    wait_for(lambda: len(waiting(fake)) == 2, run)
    family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
    assert {link.laddr.ip for member in family for link in member.net_connections()} == {"127.0.0.1"}
    os.killpg(run.pid, signal.SIGINT)
    _, err = run.communicate(timeout=120)
    assert run.returncode == 130 and err.splitlines() == [err.strip()] and "Interrupted" in err

    fake.clear()
    run = start(*NOF_TF, *RUN, "--workers", 2, env=FAKED)
    wait_for(lambda: len(waiting(fake)) == 2, run)
    os.kill(min(waiting(fake)), signal.SIGKILL)
    fake.gate.unlink()
    _, err = run.communicate(timeout=120)
    assert run.returncode == 3 and "Traceback" not in err and contents(tmp_path / "out.h5") == serial


def test_one_local_worker_gives_the_serial_result(serial, start, tmp_path):
    run = start(*NOF_TF, *RUN, "--workers", 1, env=FAKED)
    _, err = run.communicate(timeout=240)
    assert run.returncode == 3 and "Traceback" not in err and contents(tmp_path / "out.h5") == serial


def test_an_address_with_no_scheduler_gets_a_message(cli, fake, tmp_path, monkeypatch):
    monkeypatch.setattr("nof_tf.pipeline.runners.cluster.CONNECT_SECONDS", 0.2)
    write_pairs(tmp_path / "images", 2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = cli(*RUN, "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert done.code == 1 and "No Dask scheduler answers" in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["images"]


def test_cores_and_gpus_are_divided():
    shares = worker_environments(3, 8, ["0", "1"])
    assert [share["TF_NUM_INTRAOP_THREADS"] for share in shares] == ["3", "3", "2"]
    assert [share["CUDA_VISIBLE_DEVICES"] for share in shares] == ["0", "1", "0"]
    assert [share["TF_NUM_INTRAOP_THREADS"] for share in worker_environments(3, 2, [])] == ["1"] * 3


def test_a_worker_that_cannot_see_the_images_is_not_taken_for_a_bad_frame(fake, tmp_path):
    recording = open_recording([write_pairs(tmp_path / "images", 1)], None, Settings())
    job = Job(recording, Settings(), recording.rig.grid(4))
    future = Mock(**{"result.return_value": Outcome(range(1), [], unreadable={0: "It does not exist."})})
    with pytest.raises(InputError, match="Workers need the images at the same paths"):
        _Dispatcher(None, _SharedJob(job))._collect(future)


def test_a_worker_with_other_code_fits_nothing(monkeypatch):
    worker = Mock(address="tcp://127.0.0.1:1", plugins={"job": _SharedJob(None)})
    monkeypatch.setattr("nof_tf.pipeline.runners.cluster.get_worker", lambda: worker)
    monkeypatch.setattr("nof_tf.pipeline.identity.code_digest", lambda: "other")
    with pytest.raises(InputError, match=r"has nof-tf \S+ \(code other\), and this is"):
        _work("job", range(1), None)


def test_a_scheduler_that_goes_while_a_result_comes_is_named():
    future = Mock(**{"result.side_effect": CommClosedError("Stream is closed")})
    with pytest.raises(InputError, match=r"connection to the scheduler was lost\. Finished work is kept"):
        _Dispatcher(None, None)._collect(future)
