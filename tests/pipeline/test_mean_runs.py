"""A long run learns its mean once, from a bounded sample, and every later fit of that run is given it."""

import h5py
import numpy as np
import pytest
from pipeline import fake_solver
from pipeline.runs import FAKED, NOF_TF, RUN, column, contents, replace_frame, truncate, write_pairs

from nof_tf.pipeline.tasks.plan import mean_sample, subgrid_sample
from nof_tf.pipeline.tasks.task import Job
from nof_tf.recordings.recording import open_recording
from nof_tf.results.result import open_result
from nof_tf.results.tasks import RunContext
from nof_tf.settings import Settings

pytestmark = pytest.mark.usefixtures("fake")
PAIRS, LEVEL = 32, 10 + 31 / 2


def given(path):
    with h5py.File(path) as file:
        return file["chosen/mean_level"][()].tolist() if "chosen/mean_level" in file else None


@pytest.mark.parametrize("pairs", [30, 79, 80, 200, 799, 5000, 1_000_000])
def test_the_samples_are_bounded_and_span_the_run(pairs):
    mean, scatter = mean_sample(pairs, Settings()), subgrid_sample(pairs)
    assert 30 <= len(mean) < 80 and 30 <= len(scatter) < 400
    assert min(mean[-1], scatter[-1]) > 0.95 * pairs


@pytest.mark.parametrize("pairs", [80, 81, 100, 120, 160, 240, 400, 1000, 4800, 100_000])
def test_the_samples_lock_onto_no_cycle(pairs):
    for sample in map(np.array, (mean_sample(pairs, Settings()), subgrid_sample(pairs))):
        assert (np.diff(sample) > 0).all() and sample[0] >= 0 and sample[-1] < pairs
        for period in (2, 3, 4):
            assert abs(np.bincount(sample % period, minlength=period) / len(sample) - 1 / period).max() < 0.06
        # Of a wave of any period, a fixed stride can keep all. Chance keeps 1 / √n, at worst some times that.
        kept = abs(np.fft.rfft(np.bincount(sample), 4 * pairs)[4:]) / len(sample)
        assert kept.max() < 4 / np.sqrt(len(sample))


def test_pairs_that_alternate_give_their_mean_and_scatter_from_both_phases(tmp_path):
    images = write_pairs(tmp_path / "images", 80)
    for pair in range(80):
        replace_frame(images / f"B{pair + 1:05d}_0.png", 20 + 40 * (pair % 2))
    recording = open_recording([str(images)], None, settings := Settings())
    job = Job(recording, settings, recording.require_rig().grid(16))
    mean = job.solve(job.read(range(80)), RunContext(learning=True)).mean
    assert mean[0].trend[0] == pytest.approx(40, abs=2)
    frames = [job.solve(job.read(range(n, n + 1)), RunContext(mean=mean)).steps[0] for n in range(80)]
    levels = [frame.scatter[0, 0, 0, 0] for frame in frames if frame.scatter is not None]
    assert len(levels) == 40 and np.mean(levels) == pytest.approx(40, abs=2)


@pytest.mark.parametrize("stops", [(), (10,), (PAIRS,)], ids=["finished", "unfinished", "stopped later"])
def test_a_run_that_grows_long_learns_its_mean_and_ends_as_a_fresh_one(cli, tmp_path, monkeypatch, stops):
    fit, said = fake_solver.fit_pairs, ""

    def interrupted(pairs, *rest, **more):
        if pairs[0].t == 7:
            raise KeyboardInterrupt
        return fit(pairs, *rest, **more)

    for count in (10, PAIRS):
        for image in write_pairs(tmp_path / "all", count).iterdir():
            if not (tmp_path / "images" / image.name).exists():
                (tmp_path / "images").mkdir(exist_ok=True)
                image.rename(tmp_path / "images" / image.name)
        with monkeypatch.context() as patch:
            patch.setattr(fake_solver, "fit_pairs", interrupted if count in stops else fit)
            done = cli(*RUN)
        said += done.out + done.err
        assert bool(done.code) == (count in stops)
    if PAIRS in stops:
        assert len(column(tmp_path / "out.h5", "u")) == 10
        assert "Carrying on" in (again := cli(*RUN)).out + again.err and again.code == 0
    assert " ".join(said.split()).count("The earlier pairs are fitted again") == 1
    assert given(tmp_path / "out.h5") == [LEVEL] * PAIRS
    cli("process", "images", "-o", "fresh.h5")
    assert contents(tmp_path / "out.h5") == contents(tmp_path / "fresh.h5")


def test_every_pair_is_given_the_mean_and_the_summary_says_so(cli, tmp_path):
    write_pairs(tmp_path / "images", PAIRS)
    assert "Mean flow: learnt from 32 pairs" in cli(*RUN).out
    assert given(tmp_path / "out.h5") == [LEVEL] * PAIRS
    with open_result(tmp_path / "out.h5") as result:
        assert [frame.scatter[0, 0, 0, 0] for frame in result] == list(range(10, 10 + PAIRS))


@pytest.mark.parametrize("flags", [("--mean-flow", "none"), ("--pairs", "0:29")])
def test_it_can_be_turned_off_and_a_short_run_has_none(cli, tmp_path, flags):
    write_pairs(tmp_path / "images", PAIRS)
    assert "ean flow" not in cli(*RUN, *flags).out and given(tmp_path / "out.h5") is None
    assert "no total stresses" in " ".join(cli("stats", "out.h5").out.split())


def test_a_resumed_run_does_not_learn_again_and_ends_the_same(cli, tmp_path, monkeypatch):
    write_pairs(tmp_path / "images", PAIRS)
    cli(*RUN)
    whole, fit = contents(tmp_path / "out.h5"), fake_solver.fit_pairs

    def interrupted(pairs, *rest, **more):
        if pairs[0].t > 28:
            raise KeyboardInterrupt
        return fit(pairs, *rest, **more)

    with monkeypatch.context() as patch:
        patch.setattr(fake_solver, "fit_pairs", interrupted)
        assert cli(*RUN, "--overwrite").code
    with open_result(tmp_path / "out.unfinished") as result:
        assert result.scatter(3)[0, 0, 0, 0] == 13
    monkeypatch.delattr(fake_solver, "learn_mean")
    assert cli(*RUN, "--overwrite").code == 0 and contents(tmp_path / "out.h5") == whole


def test_updating_keeps_the_mean_and_the_other_pairs_scatter(cli, fake, tmp_path, monkeypatch):
    images = write_pairs(tmp_path / "images", PAIRS)
    broken = images / "B00003_0.png"
    intact = broken.read_bytes()
    truncate(broken)
    assert cli(*RUN).code == 3
    level = given(tmp_path / "out.h5")[0]
    broken.write_bytes(intact)
    replace_frame(images / "B00008_0.png", 99)
    fake.clear()
    monkeypatch.delattr(fake_solver, "learn_mean")
    updated = cli(*RUN, "--overwrite")
    assert fake.pairs == [2, 7] and "the mean flow" in " ".join(updated.err.split())
    assert given(tmp_path / "out.h5") == [level] * PAIRS
    with open_result(tmp_path / "out.h5") as result:
        found = np.array([frame.scatter[0, 0, 0, 0] for frame in result])
    assert found[[1, 2, 7]].tolist() == [11, 12, 99]


@pytest.mark.slow
def test_workers_learn_and_use_the_same_mean(cli, start, tmp_path):
    write_pairs(tmp_path / "images", PAIRS)
    cli("process", "images", "-o", "serial.h5")
    run = start(*NOF_TF, *RUN, "--workers", 2, env=FAKED)
    assert "Traceback" not in run.communicate(timeout=240)[1] and run.returncode == 0
    assert contents(tmp_path / "out.h5") == contents(tmp_path / "serial.h5")
