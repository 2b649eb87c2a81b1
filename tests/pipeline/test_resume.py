"""Runs that are cut short, with the fake solver. test_real_runs.py kills one with the real solver."""

import errno
import hashlib
import os
import signal
import time
from functools import partial

import pytest
from pipeline import fake_solver
from pipeline.runs import FAKED, NOF_TF, RUN, contents, finished_tasks, names, truncate

from nof_tf.pipeline.identity import code_digest

FINISHED = ["images", "out.h5", "out.png", "out.pvd", "out_vti", "unbroken"]


@pytest.mark.parametrize("killed", [pytest.param(False, marks=pytest.mark.posix), True])
def test_a_stopped_process_redoes_only_the_pairs_in_flight(cli, held, unbroken, fake, tmp_path, killed):
    held.kill() if killed else held.send_signal(signal.SIGINT)
    time.sleep(0.3)  # Ctrl-C waits for the fits that are under way, so let them end once it has arrived
    fake.gate.unlink()
    _, err = held.communicate(timeout=120)
    if not killed:
        assert held.returncode == 130 and "the same command carries on" in err and "Traceback" not in err
    assert names(tmp_path) == ["images", "out.unfinished", "unbroken"]
    done = cli(*RUN)
    assert done.code == 0 and "5 of 8 pairs are done" in done.err
    assert fake.pairs[:7] == [0, 1, 2, 3, 4, 5, 5] and fake.pairs[7:] in ([6, 7], [6, 6, 7])
    assert contents(tmp_path / "out.h5") == unbroken and names(tmp_path) == FINISHED


def test_a_second_run_on_one_output_is_refused(cli, held, unbroken, fake, tmp_path):
    done = cli(*RUN, "--overwrite", "--seed", 1)
    assert done.code == 1 and "Another nof-tf process" in done.err
    fake.gate.unlink()
    assert held.wait() == 0 and contents(tmp_path / "out.h5") == unbroken


def test_a_file_size_limit_inside_hdf5_loses_nothing(cli, unbroken, fake, start, tmp_path):
    resource = pytest.importorskip("resource")
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (20_000, 20_000))
    process = start(*NOF_TF, *RUN, env=FAKED, preexec_fn=limit)
    _, err = process.communicate(timeout=120)
    assert process.returncode == 1 and len(err.splitlines()) == 1 and "no room" in err
    assert names(tmp_path) == ["images", "out.unfinished", "unbroken"]
    assert cli(*RUN).code == 0 and fake.pairs == list(range(8))
    assert contents(tmp_path / "out.h5") == unbroken


@pytest.mark.parametrize("step", ["os.fsync", "os.replace"])
def test_the_disk_may_fill_at_any_write(cli, unbroken, fake, tmp_path, monkeypatch, step):
    """Each attempt gets one write further than the last before the disk is full."""
    real, left = getattr(os, step.removeprefix("os.")), 0

    def filling(*arguments):
        nonlocal left
        if (left := left - 1) < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(*arguments)

    monkeypatch.setattr(step, filling)
    for allowed in range(20):
        left = allowed
        if (done := cli(*RUN)).code == 0:
            break
        assert "no room" in done.err and not (tmp_path / "out.h5").exists()
    assert allowed > 3 and contents(tmp_path / "out.h5") == unbroken and names(tmp_path) == FINISHED


@pytest.mark.usefixtures("interrupted")
def test_lost_and_damaged_tasks_alone_are_redone(cli, unbroken, fake, tmp_path):
    tuning_task, _, _, other, _ = sorted(tmp_path.glob("out.unfinished/tasks/*"))
    tuning_task.unlink()
    truncate(other)
    assert cli(*RUN, "--overwrite").code == 0
    assert fake.pairs == [0, 3, 5, 6, 7] and contents(tmp_path / "out.h5") == unbroken


@pytest.mark.usefixtures("interrupted")
def test_changed_settings_are_named_and_never_mixed_in(cli, fake, tmp_path):
    done = cli(*RUN, "--seed", 7)
    assert done.code == 1 and "--seed was 0 and is now 7" in done.err
    assert finished_tasks(tmp_path / "out.h5") == 5
    assert cli(*RUN, "--seed", 7, "--overwrite").code == 0 and fake.pairs == list(range(8))


@pytest.mark.usefixtures("interrupted")
def test_another_version_does_not_carry_on(cli, monkeypatch):
    monkeypatch.setattr("nof_tf._version.VERSION", "99")
    assert "holds an unfinished run from nof-tf" in cli(*RUN).err


@pytest.mark.usefixtures("interrupted")
def test_other_code_of_the_same_version_does_not_carry_on(cli, monkeypatch):
    monkeypatch.setattr("nof_tf.pipeline.identity.code_digest", lambda: "other")
    assert "from before the code of nof-tf" in cli(*RUN).err


def test_the_codes_digest_follows_the_fit_and_not_the_system(tmp_path):
    def of(**sources):
        package = tmp_path / str(len(names(tmp_path)))
        for name, source in sources.items():
            (package / name).mkdir(parents=True)
            (package / name / "part.py").write_bytes(source)
        return code_digest(package)

    unix = of(losses=b"a = 1\nb = 2\n", Solvers=b"", viewing=b"c = 3\n")
    assert unix == of(losses=b"a = 1\r\nb = 2\r\n", Solvers=b"", viewing=b"c = 4\r\n")
    assert unix == hashlib.sha256(b"Solvers/part.py\0losses/part.py\0a = 1\0b = 2\0").hexdigest()[:16]
    assert unix != of(losses=b"a = 1\nb = 3\n", Solvers=b"")


def test_a_drive_that_drops_out_and_comes_back_loses_nothing(cli, unbroken, fake, tmp_path, monkeypatch):
    def unplugging(pairs, *rest, **more):
        if int(pairs[0].t) == 3:
            (tmp_path / "images").rename(tmp_path / "away")
        return fake_solver.Fit(pairs, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(fake_solver, "fit_pairs", unplugging)
        done = cli(*RUN)
    assert (
        done.code == 1
        and "B00001_0.png" in done.err
        and "vanished" in done.err
        and not (tmp_path / "out.h5").exists()
    )
    (tmp_path / "away").rename(tmp_path / "images")
    assert cli(*RUN).code == 0 and min(fake.pairs) > 3 and contents(tmp_path / "out.h5") == unbroken


def test_a_file_that_appears_during_the_run_is_not_replaced(cli, unbroken, fake, tmp_path, monkeypatch):
    def meddling(*arguments, **more):
        (tmp_path / "out.png").write_text("mine")
        return fake_solver.Fit(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(fake_solver, "fit_pairs", meddling)
        assert "out.png exists" in cli(*RUN).err
    (tmp_path / "out.png").rename(tmp_path / "unbroken/mine.png")
    assert cli(*RUN).code == 0 and fake.pairs == [] and contents(tmp_path / "out.h5") == unbroken
