import os
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from nof_tf.pipeline.environment.compile_cache import use_compile_cache

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# A shell starts background jobs with Ctrl-C ignored, and processes that tests interrupt would inherit it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Before TensorFlow loads. All processes of the tests share compiled code, and leave the user's cache alone.
os.environ["NOF_TF_CACHE"] = str(Path(__file__).parents[1] / ".pytest_cache/compiled")
use_compile_cache()

# What `make test-quick` leaves out, besides single tests with the mark `slow`.
SLOW_PATHS = (
    "api/",
    "cli/test_demo",
    "recordings/test_lab_habits",
    "training/",
    "viewing/test_report",
    "viewing/test_window",
    "test_documents.py::test_the",
    "test_documents.py::test_example",
)
SLOW_FIXTURES = {"reference_data", "start"}


def pytest_itemcollected(item):
    if item.nodeid.removeprefix("tests/").startswith(SLOW_PATHS) or SLOW_FIXTURES & set(item.fixturenames):
        item.add_marker("slow")
    if sys.platform == "win32" and item.get_closest_marker("posix"):
        item.add_marker(pytest.mark.skip("needs Linux or macOS"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With NOF_TF_NO_SKIPS, a skip is a failure. Only lvpyio is excused, which not every processor has."""
    report = yield
    if os.environ.get("NOF_TF_NO_SKIPS") and report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2]
        if "lvpyio" not in reason:
            report.outcome, report.longrepr = "failed", f"{reason}, and NOF_TF_NO_SKIPS is set."
    return report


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
    monkeypatch.setattr("nof_tf.viewing.report.writing.picture", lambda figure, text: text)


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
