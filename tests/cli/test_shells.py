"""What Windows's shells do otherwise: code pages, patterns and quotes."""

import io
import os
import sys
from types import SimpleNamespace

import pytest
from pipeline.runs import write_pairs

from nof_tf_cli.messages import command_line


@pytest.mark.parametrize(("chosen", "shown"), [("", "Δt".encode()), ("cp1252", rb"\u0394t")])
def test_redirected_output_takes_any_text(cli, tmp_path, monkeypatch, chosen, shown):
    log = io.TextIOWrapper(io.BytesIO(), "cp1252")
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONIOENCODING", chosen)
        patch.setattr(sys, "stdout", log)
        assert cli("info", write_pairs(tmp_path / "images", 1)).code == 0
    assert shown in log.buffer.getvalue()


def test_patterns_reach_the_program_whole_and_home_is_found(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("typer.core.os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    write_pairs(tmp_path / "left", 2)
    done = cli("import", "--camera", "left/*.png", "-o", "~/run.h5")
    assert done.code == 0 and "2 pairs" in done.out and (tmp_path / "home/run.h5").exists()


@pytest.mark.parametrize(
    ("word", "posix", "windows"),
    [
        ("--calib", "--calib", "--calib"),
        (r"C:\runs\a.h5", r"'C:\runs\a.h5'", r"C:\runs\a.h5"),
        ("R&D/*.tif", "'R&D/*.tif'", '"R&D/*.tif"'),
        ("--z=-1.6,0", "--z=-1.6,0", '"--z=-1.6,0"'),
        ("day 1\\", "'day 1\\'", r'"day 1\\"'),
        ("", "''", '""'),
    ],
)
def test_printed_commands_suit_the_systems_shell(monkeypatch, word, posix, windows):
    for platform, quoted in (("linux", posix), ("win32", windows)):
        monkeypatch.setattr("nof_tf_cli.messages.sys", SimpleNamespace(platform=platform))
        assert command_line("view", word) == f"nof-tf view {quoted}"
