"""Windows's rule that an open file stays where it is, drives without locks, and what file managers leave."""

import errno
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import h5py
import pytest
from pipeline.runs import RUN, column, contents, files_of, names, write_pairs

import nof_tf
from nof_tf.files.atomic import atomic_write, replacing
from nof_tf.pipeline.resuming.checkpoint import open_checkpoint

pytestmark = pytest.mark.usefixtures("fake")
FINISHED = ["images", "out.h5", "out.png", "out.pvd", "out_vti"]


@pytest.fixture
def opened(monkeypatch):
    """Open a file as a program on Windows does, so that it can be neither moved, replaced nor removed."""
    held = []

    def refusing(change):
        def checked(*paths):
            onto_itself = len(paths) == 2 and paths[0] == paths[1]  # POSIX does not ask the drive then
            if not onto_itself and any(Path(path).absolute() in held for path in paths):
                raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))
            return change(*paths)

        return checked

    @contextmanager
    def hold(path):
        with Path(path).open("rb"), monkeypatch.context() as patch:
            if sys.platform != "win32":
                for name in ("replace", "unlink"):
                    patch.setattr(os, name, refusing(getattr(os, name)))
            held[:] = [Path(path).absolute()]
            yield

    monkeypatch.setattr("nof_tf.files.held.PAUSES", (0,))
    return hold


@pytest.mark.parametrize(
    "name", ["out.h5", "out.png", "out.pvd", "out_vti/step_00002.vti", "out_models/pair_00001.keras"]
)
def test_an_open_output_leaves_the_old_set_whole_and_the_work_kept(cli, opened, fake, tmp_path, name):
    write_pairs(tmp_path / "images", 3)
    cli(*RUN, "--save-models")
    before, again = files_of(tmp_path), (*RUN, "--overwrite", "--pairs", "1:")
    with opened(name):
        done = cli(*again)
    assert done.code == 1 and f"Cannot replace {Path(name)}: it is open" in done.err and "kept" in done.err
    assert {p: data for p, data in files_of(tmp_path).items() if "out.unfinished" not in p.parts} == before
    fake.clear()
    assert cli(*again).code == 0 and fake.pairs == [] and names(tmp_path) == FINISHED
    assert column("out.h5", "u").tolist() == [11, 12] and len(names(tmp_path / "out_vti")) == 2


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("stats out.h5 -o a.h5", "a.pvd"),
        ("modes out.h5 -o a.h5", "a.h5"),
        ("export out.h5 -o a.csv", "a.csv"),
        ("export out.h5 -o a.csv --split", "a_csv/B00003.csv"),
        ("export out.h5 -o a.pvd", "a_vti/step_00001.vti"),
        ("synth -o a --size 64x64", "a/truth.h5"),
    ],
)
def test_other_commands_replace_all_their_files_or_none(cli, opened, tmp_path, words, name):
    write_pairs(tmp_path / "images", 3)
    assert cli(*RUN).code == cli(*words.split()).code == 0
    before = files_of(tmp_path)
    with opened(name):
        done = cli(*words.split(), "--overwrite", "--pairs", 2 if "synth" in words else ":2")
    assert done.code == 1 and f"{Path(name)}: it is open in another program" in done.err
    assert files_of(tmp_path) == before


def test_a_file_that_is_soon_closed_is_waited_for(opened, tmp_path, monkeypatch):
    path = tmp_path / "a.txt"
    path.write_text("old")
    holder = opened(path)
    holder.__enter__()
    monkeypatch.setattr("time.sleep", lambda _: holder.__exit__(None, None, None))
    with atomic_write(path) as partial:
        partial.write_text("new")
    assert files_of(tmp_path) == {path: b"new"}


@pytest.mark.usefixtures("interrupted")
def test_a_viewer_of_a_task_does_not_fail_the_run(cli, unbroken, opened):
    with opened(next(Path("out.unfinished/tasks").glob("0000002-*"))):
        done = cli(*RUN)
    assert done.code == 0 and "you may delete it" in done.err and contents(Path("out.h5")) == unbroken


def test_a_viewer_of_the_joined_result_does_not_fail_the_run(cli, unbroken, opened, tmp_path):
    (tmp_path / "out.h5").touch()
    with opened("out.h5"):
        assert cli(*RUN, "--overwrite").code == 1
    with nof_tf.open_result("out.unfinished") as result, opened("out.unfinished/staging/result.h5"):
        assert cli(*RUN, "--overwrite").code == 0 and contents(tmp_path / "out.h5") == unbroken
        assert result.read("u", 7)[0, 0] == 17
    assert cli(*RUN, "--overwrite", "--seed", 1).code == 0 and names(tmp_path) == [*FINISHED, "unbroken"]


def test_new_files_wait_in_a_folder_that_is_not_private(tmp_path):
    """On Windows a file keeps the permissions of the folder in which it was made."""
    with replacing(tmp_path) as files:
        (waiting := files.new(tmp_path / "plain/a.txt")).touch()
        mode = waiting.parent.stat().st_mode
    assert mode == (tmp_path / "plain").stat().st_mode and names(tmp_path) == ["plain"]


@pytest.fixture(params=["ENOLCK", "EOPNOTSUPP", "ENOSYS"])
def no_locks(request, monkeypatch):
    """As Python and HDF5 find such a drive."""

    def refuse(*_):
        raise OSError(getattr(errno, request.param), "No locks available")

    def open_file(self, name, mode="r", real=h5py.File.__init__, **options):
        if isinstance(name, Path) and options.get("locking") is not False:
            refuse()
        real(self, name, mode, **options)

    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr(h5py.File, "__init__", open_file)


@pytest.mark.posix
@pytest.mark.usefixtures("no_locks")
def test_a_drive_without_locks_is_written_and_read(cli, stop_at, tmp_path):
    write_pairs(tmp_path / "images", 3)
    assert cli("import", "images", "-o", "run.h5").code == 0
    stop_at(2, "process", "run.h5")
    for words in ("process run.h5", "stats run.flow.h5", "modes run.flow.h5 -o a.h5", "info a.h5"):
        done = cli(*words.split())
        assert done.code == 0, done.err
    assert not (tmp_path / "run.flow.unfinished").exists()


@pytest.mark.posix
@pytest.mark.usefixtures("no_locks")
def test_without_locks_a_live_run_still_keeps_others_out_and_a_dead_one_does_not(cli, tmp_path):
    write_pairs(tmp_path / "images", 1)
    with open_checkpoint(tmp_path / "out.unfinished"):
        done = cli(*RUN)
        assert done.code == 1 and "Another nof-tf process" in done.err and "nof-tf.busy" in done.err
    dying = "import filelock, os; (lock := filelock.SoftFileLock('out.unfinished/nof-tf.busy')).acquire()"
    subprocess.run([sys.executable, "-c", f"{dying}; os._exit(0)"], check=True)
    (tmp_path / "out.unfinished/nof-tf.lock").touch()
    assert names(tmp_path / "out.unfinished") == ["nof-tf.busy", "nof-tf.lock"]
    assert cli(*RUN).code == 0 and names(tmp_path) == FINISHED


@pytest.mark.parametrize("litter", [".DS_Store", "._tasks", "Thumbs.db", "desktop.ini"])
def test_what_a_file_manager_leaves_blocks_nothing(cli, stop_at, tmp_path, litter):
    write_pairs(tmp_path / "images", 2)
    for folder in (tmp_path / "out.unfinished", tmp_path / "made"):
        folder.mkdir()
        (folder / litter).touch()
    stop_at(1, *RUN)
    (tmp_path / "out.unfinished/tasks" / litter).touch()
    assert cli(*RUN).code == 0 and names(tmp_path) == sorted([*FINISHED, "made"])
    assert cli("synth", "-o", "made", "--size", "64x64").code == 0
