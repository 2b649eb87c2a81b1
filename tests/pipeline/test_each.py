"""Several recordings with one set of settings."""

import shutil
from pathlib import Path

import h5py
import pytest
from pipeline.runs import FAKED, NOF_TF, column, files_of, replace_frame, truncate, write_pairs

import nof_tf
from nof_tf.pipeline.campaign.runs import plan_runs

ROOT = Path(__file__).parents[2]
EACH = ("process", "--each", "run1", "run2")


@pytest.fixture
def runs(cli, fake, tmp_path):
    write_pairs(tmp_path / "run1", 2)
    write_pairs(tmp_path / "run2", 7)


def statuses(printed):
    """Read the run and its status from each row of the closing table."""
    return dict(row.split()[:2] for row in printed.partition("Warnings  Result\n")[2].splitlines())


def test_a_bad_run_stops_no_other_and_keeps_its_place_in_the_table(cli, runs):
    done = cli("process", "--each", "run1", "lost", "run2", "-o", "results")
    assert done.code == 1 and "Error in lost" in done.err
    assert list(statuses(done.out).items()) == [("run1", "done"), ("lost", "failed"), ("run2", "done")]
    assert "100.0%  10.5 px/frame" in done.out and "does not exist" in done.out
    assert list(column("results/run2.flow.h5", "u")) == list(range(10, 17))
    with h5py.File("results/run2.flow.h5") as file:
        made_from = str(dict(file["made_from"].attrs))
    assert "run2" in made_from and "run1" not in made_from


@pytest.mark.parametrize("flags", [(), ("--overwrite",)])
def test_the_same_command_carries_on_where_it_stopped(cli, runs, fake, stop_at, flags):
    stop_at(5, "process", "--each", "run*", *flags)
    fake.clear()
    done = cli("process", "--each", *sorted(Path().glob("run*")), *flags)  # now with the outputs among them
    assert done.code == 0 and statuses(done.out) == {"run1": "kept", "run2": "done"}
    assert fake.pairs == [5, 6]


def test_other_settings_or_frames_replace_a_result_only_with_consent(cli, runs, fake, tmp_path):
    assert cli(*EACH).code == 0
    before = files_of(tmp_path)
    done = cli(*EACH, "--seed", 1)
    assert done.code == 1 and "--seed was 0 and is now 1" in done.err and files_of(tmp_path) == before
    replace_frame(tmp_path / "run2/B00007_0.png", 50)
    assert statuses(cli(*EACH).out) == {"run1": "kept", "run2": "failed"}
    assert statuses(cli(*EACH, "--overwrite").out) == {"run1": "kept", "run2": "done"}
    assert column("run2.flow.h5", "u")[6] == 50
    assert statuses(cli(*EACH, "--seed", 1, "--overwrite").out) == {"run1": "done", "run2": "done"}


def test_an_unreadable_pair_is_reported_until_it_is_repaired(cli, runs, tmp_path):
    truncate(tmp_path / "run2/B00004_1.png")
    for _ in range(2):
        done = cli(*EACH)
        assert done.code == 3 and statuses(done.out)["run2"] == "incomplete"
    write_pairs(tmp_path / "run2", 7)
    assert statuses(cli(*EACH).out) == {"run1": "kept", "run2": "done"}


def test_no_output_replaces_an_input_of_another_run(cli, runs, tmp_path):
    Path("run1.flow.png").hardlink_to(frame := tmp_path / "run2/B00001_0.png")
    done = cli(*EACH, "--overwrite")
    assert "run1.flow.png is an input" in done.err and frame.samefile("run1.flow.png")


def test_the_function_takes_stereo_runs_and_warns_of_a_failed_one(cli, fake):
    shutil.copytree(ROOT / "sample_data/stereo", "good")
    shutil.copytree("good/left", "bad/left")
    with pytest.warns(UserWarning, match="^bad: .*right does not exist"):
        table = nof_tf.process_each(
            ["bad", "good"], cameras=["left", "right"], calib="good/rig.json", dt=1e-3
        )
    assert list(table["status"]) == ["failed", "done"] and table["speed_unit"][1] == "m/s"
    with nof_tf.open_result(table["result"][1]) as result:
        assert "w" in result.names


def test_every_run_gets_a_result_of_its_own(cli):
    for folder in ("mon/images", "tue/Images", "Re 1.5", "dv/jet"):
        Path(folder).mkdir(parents=True)
    for file in ("dv/jet.set", "dv/shot.mraw", "dv/shot.cihx", "dv/stack.h5"):
        Path(file).touch()
    sources = (
        "mon/images",
        "tue/Images/",
        "Re 1.5/*.tif",
        "dv/*",
        "dv/stack.h5#2",
        "mon/a_*.png",
        "mon/b_*.png",
    )
    names = "mon_images", "tue_Images", "Re 1.5", "jet", "shot", "dv/stack", "stack_2", "a", "b"
    assert [run.output for run in plan_runs(sources, None, None)] == [Path(f"{n}.flow.h5") for n in names]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Name the recordings"),
        ("run1 ./run1/", "would have the same result"),
        ("run1 run2 -o out.h5", "-o names a folder"),
        ("run1 --l-curve l.png", "does not go with --each"),
    ],
)
def test_what_makes_no_sense_is_refused_before_any_work(cli, runs, fake, words, message):
    done = cli("process", "--each", *words.split())
    assert done.code == 1 and message in done.err and not fake.pairs


@pytest.mark.slow
def test_all_runs_share_the_same_workers(runs, fake, start):
    process = start(*NOF_TF, *EACH, "--workers", 1, env=FAKED)
    out, err = process.communicate(timeout=240)
    assert process.returncode == 0 and statuses(out) == {"run1": "done", "run2": "done"}, err
    (worker,) = {pid for pid, _ in fake.entries}
    assert worker != process.pid and len(fake.entries) == 9
