import os
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# A shell starts background jobs with Ctrl-C ignored, and processes that tests interrupt would inherit it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def compile_cache(tmp_path_factory):
    """The programs that tests start share compiled code, and leave the user's own cache alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NOF_TF_CACHE", str(tmp_path_factory.getbasetemp() / "compiled"))
        yield


@pytest.fixture(scope="session")
def reference_data():
    """The folder of reference recordings, named by NOF_TF_DATA."""
    folder = os.environ.get("NOF_TF_DATA")
    if not folder:
        pytest.skip("NOF_TF_DATA is not set")
    return Path(folder).resolve()


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def report_without_pictures(monkeypatch):
    """Laying out and rasterising its figures takes most of a report's time."""
    monkeypatch.setattr("nof_tf.viewing.report.picture", lambda figure, text: text)


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run `nof-tf` in this process, inside tmp_path, so that TensorFlow loads and compiles once."""
    from nof_tf_cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["nof-tf", *map(str, words)])
        code, message = 0, ""
        try:
            main()
        except SystemExit as stop:
            code, message = (1, stop.code) if isinstance(stop.code, str) else (stop.code or 0, "")
        captured = capsys.readouterr()
        return Outcome(code, captured.out, captured.err + message)

    return run
