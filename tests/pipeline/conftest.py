import os
import signal
import subprocess
from contextlib import suppress

import pytest
from pipeline import fake_solver
from pipeline.runs import use_solver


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
        return [pair for _, pair in self.entries]

    def clear(self):
        self.path.write_text("")


@pytest.fixture
def fake(monkeypatch, tmp_path_factory):
    """Use the fake solver in this process, and skip the quick look, which would take most of the time."""
    log = FitLog(tmp_path_factory.mktemp("fake"))
    use_solver(monkeypatch, fake_solver)
    monkeypatch.setattr(
        "nof_tf.viewing.figures.draw_quick_look", lambda result, path: path.write_text(result.name)
    )
    monkeypatch.setenv("FAKE_LOG", str(log.path))
    monkeypatch.setenv("FAKE_GATE", str(log.gate))
    return log


@pytest.fixture
def start(tmp_path):
    """Start a program in tmp_path, in a process group of its own that ends with the test."""
    started = []

    def begin(*words, env=(), **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        process = subprocess.Popen(
            [*map(str, words)],
            cwd=tmp_path,
            env=os.environ | dict(env),
            text=True,
            start_new_session=True,
            **pipes,
        )
        started.append(process)
        return process

    yield begin
    for process in started:
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.communicate(timeout=120)
