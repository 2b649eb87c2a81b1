import os
import subprocess
from contextlib import suppress

import psutil
import pytest
from pipeline import fake_solver
from pipeline.runs import FAKED, NOF_TF, RUN, contents, finished_tasks, use_solver, wait_for, write_pairs


class FitLog:
    """The fake solver's record of its fits, and the gate at which those from pair 5 on wait."""

    def __init__(self, folder):
        self.path, self.gate = folder / "fits", folder / "gate"
        self.path.touch()

    @property
    def entries(self):
        """The process and the first pair of each fit."""
        return [(int(pid), int(float(t))) for pid, t in map(str.split, self.path.read_text().splitlines())]

    @property
    def pairs(self):
        """In the order of the recording, as two are fitted side by side."""
        return sorted(pair for _, pair in self.entries)

    def clear(self):
        self.path.write_text("")


@pytest.fixture
def fake(monkeypatch, tmp_path_factory):
    """Use the fake solver in this process, and skip the quick look, which would take most of the time."""
    log = FitLog(tmp_path_factory.mktemp("fake"))
    use_solver(monkeypatch, fake_solver)
    monkeypatch.setattr(
        "nof_tf.viewing.maps.figures.draw_quick_look", lambda result, path: path.write_text(result.name)
    )
    monkeypatch.setenv("FAKE_LOG", str(log.path))
    monkeypatch.setenv("FAKE_GATE", str(log.gate))
    return log


@pytest.fixture
def start(tmp_path):
    """Start a program in tmp_path, in a process group of its own. It and its children end with the test."""
    started = []

    def begin(*words, env=(), **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        process = subprocess.Popen(
            [*map(str, words)],
            cwd=tmp_path,
            env=os.environ | dict(env),
            encoding="utf-8",
            start_new_session=True,
            **pipes,
        )
        started.append(process)
        return process

    yield begin
    for process in started:
        if process.poll() is None:
            for member in (parent := psutil.Process(process.pid), *parent.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        process.communicate(timeout=120)


@pytest.fixture
def unbroken(cli, fake, tmp_path):
    """What the result of eight pairs holds when nothing goes wrong."""
    assert cli("process", write_pairs(tmp_path / "images", 8), "-o", "unbroken/out.h5").code == 0
    fake.clear()
    return contents(tmp_path / "unbroken/out.h5")


@pytest.fixture
def held(unbroken, fake, start, tmp_path):
    """A real process that has finished five pairs, and waits in the sixth."""
    fake.gate.touch()
    process = start(*NOF_TF, *RUN, env=FAKED)
    wait_for(lambda: finished_tasks(tmp_path / "out.h5") == 5 and 5 in fake.pairs, process)
    return process


@pytest.fixture
def stop_at(cli, fake, monkeypatch):
    """Run a command, with Ctrl-C at the first fit that starts at this time or later."""

    def run(time, *words):
        def stopping(pairs, *rest, **more):
            if pairs[0].t >= time:
                raise KeyboardInterrupt
            return fake_solver.Fit(pairs, *rest)

        with monkeypatch.context() as patch:
            patch.setattr(fake_solver, "fit_pairs", stopping)
            assert cli(*words).code == 130

    return run


@pytest.fixture
def interrupted(unbroken, stop_at):
    """A run that was stopped in its sixth pair."""
    stop_at(5, *RUN)
