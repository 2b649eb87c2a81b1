"""The public docstrings are complete, and their examples run as written."""

import doctest
import inspect
import re
import shutil
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args, get_type_hints

import pytest
from matplotlib.figure import Figure

import nof_tf
from nof_tf.settings import Settings

ROOT = Path(__file__).parents[2]
SETTINGS = {field.name for field in fields(Settings)}
DOCUMENTED = [name for name in nof_tf.__all__ if name.islower() or name == "Flow"]


def explained(thing):
    """The names that have an entry of their own."""
    entries = re.findall(r"^    \**(\w+(?:, \w+)*): ", inspect.getdoc(thing), re.MULTILINE)
    return {name for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("function", [nof_tf.fit, nof_tf.process])
def test_every_setting_is_named(function):
    assert SETTINGS - explained(function) - set(re.findall(r"`(\w+)`", function.__doc__)) == set()


def test_every_public_name_is_listed_and_every_returned_type_is_public():
    assert set(dir(nof_tf)) == {*nof_tf.__all__, "__version__"}
    things = [getattr(nof_tf, name) for name in nof_tf.__all__]
    for function in filter(inspect.isfunction, things):
        returned = get_type_hints(function)["return"]
        assert (get_args(returned) or [returned])[0] in (*things, Path, Figure, Any), function


def test_every_setting_is_explained():
    assert SETTINGS - explained(nof_tf.fit) - explained(nof_tf.process) == set()


@pytest.mark.parametrize("name", DOCUMENTED)
def test_every_argument_and_the_result_are_explained(name):
    thing = getattr(nof_tf, name)
    assert set(inspect.signature(thing).parameters) <= explained(thing)
    assert inspect.isclass(thing) or "Returns:" in thing.__doc__


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    for folder in ("calib", "sample_data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(nof_tf, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed
