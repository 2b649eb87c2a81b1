"""The run that the page starts, without the page."""

import os
from pathlib import Path

import numpy as np
import pytest
from lab_files import save
from pipeline import fake_solver
from pipeline.runs import contents, finished_tasks, names, use_solver, write_pairs

import nof_tf
from nof_tf.errors import InputError
from nof_tf.setup.running import BackgroundRun
from nof_tf.setup.session import Session

OUT = Path("out.h5")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    use_solver(monkeypatch, fake_solver)
    monkeypatch.setattr(
        "nof_tf.viewing.maps.figures.draw_quick_look", lambda result, path: path.write_text("")
    )
    monkeypatch.setattr(
        "nof_tf.viewing.report.writing.write_report", lambda result, path, spell: path.write_text("new")
    )
    session = Session([str(write_pairs(Path("images"), 4))], None, None, dt="1ms")
    session.save(session.draft, session.config)
    return BackgroundRun(session)


def test_the_command_carries_on_a_run_that_the_page_stopped(run, monkeypatch):
    fit = fake_solver.fit_pairs
    monkeypatch.setattr(fake_solver, "fit_pairs", lambda *given, **more: run.stop() or fit(*given, **more))
    work = run.prepare(OUT)
    with pytest.raises(InputError, match="under way"):
        run.prepare(OUT)
    work()
    assert run.status.stage == "stopped" and finished_tasks(OUT) == 1
    monkeypatch.setattr(fake_solver, "fit_pairs", fit)
    monkeypatch.setenv("FAKE_LOG", "fits.txt")
    nof_tf.process("images", OUT, config="nof.toml")
    assert len(Path("fits.txt").read_text().splitlines()) == 3
    run.prepare(Path("whole.h5"))()
    assert run.status.stage == "finished" and contents(Path("whole.h5")) == contents(OUT)


def test_consent_lasts_while_the_same_run_carries_on_over_the_same_files(run, monkeypatch):
    run.prepare(OUT)()
    fit, session = fake_solver.fit_pairs, run.session
    monkeypatch.setattr(fake_solver, "fit_pairs", lambda *given, **more: run.stop() or fit(*given, **more))
    run.prepare(OUT)()
    run.prepare(OUT, run.status.in_the_way)()
    run.prepare(OUT)()
    assert run.status.stage == "stopped" and finished_tasks(OUT) == 2
    os.utime("out.png", (0, 0))
    run.prepare(OUT)()
    assert run.status.stage == "asking" and Path("out.unfinished") not in run.status.in_the_way
    asked = run.status.in_the_way
    session.change(session.draft.with_settings(dt="2ms"))
    session.save(session.draft, session.config, [session.config])
    run.prepare(OUT, asked)()
    assert run.status.stage == "asking" and Path("out.unfinished") in run.status.in_the_way
    assert finished_tasks(OUT) == 2


def test_only_what_was_asked_about_is_replaced(run):
    Path("out.html").write_text("mine")
    run.prepare(OUT)()
    assert run.status.report == Path("out-2.html") and Path("out.html").read_text() == "mine"
    Path("out.png").unlink()
    run.prepare(OUT)()
    asked = run.status.in_the_way
    assert run.status.stage == "asking" and set(map(str, asked)) == {
        "out.h5",
        "out.pvd",
        "out_vti",
        "out.html",
    }
    Path("out.png").write_text("mine")
    run.prepare(OUT, asked)()
    assert run.status.stage == "asking" and Path("out.png").read_text() == "mine"
    run.prepare(OUT, run.status.in_the_way)()
    assert run.status.stage == "finished" and Path("out.html").read_text() == "new"


def test_the_image_of_a_ruler_is_an_input_of_the_run(run):
    save(Path("out.png"), np.eye(48, 64, dtype=np.uint8))
    run.session.ruler_picture("out.png")
    run.prepare(OUT, [Path("out.png")])()
    assert run.status.stage == "failed" and "is an input" in str(run.status.error)


def test_settings_that_changed_on_disk_are_not_run(run):
    Path("nof.toml").write_text('dt = "5ms"')
    run.prepare(OUT)()
    assert "nof.toml has changed" in str(run.status.error)
    assert names(Path()) == ["images", "nof.shapes.json", "nof.toml"]
