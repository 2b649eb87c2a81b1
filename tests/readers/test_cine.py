import numpy as np
import pytest
from lab_files import flat, opened, values, write_cine

from nof_tf.readers.images import read_image


def recorded(tmp_path, times, rate=1000, **details):
    frames = [flat(value) for value in range(len(times))]
    return opened(write_cine(tmp_path / "a.cine", frames, rate=rate, times=times, **details))


@pytest.mark.parametrize("seed", range(12))
def test_the_stamps_give_the_rate_whatever_the_header_says(tmp_path, seed):
    random = np.random.default_rng(seed)
    rate, stated = 10 ** random.uniform(1, 5), int(10 ** random.uniform(1, 5))
    recording = recorded(tmp_path, (np.arange(40) / rate).round(6), stated, decimation=3)
    assert (len(recording), recording.notes) == (39, ())
    assert recording.dt == pytest.approx(1 / rate, rel=1e-6, abs=1e-6 / 39)


@pytest.mark.parametrize("times", [None, [0, 0]])
def test_without_stamps_the_rate_is_divided_by_the_decimation(tmp_path, times):
    path = write_cine(tmp_path / "a.cine", [flat(0), flat(1)], rate=1000, times=times, decimation=2.5)
    assert opened(path).dt == 0.0025


def test_no_pair_spans_a_gap_in_the_stamps(tmp_path):
    recording = recorded(tmp_path, np.array([0, 1, 2, 5, 6]) / 1000)
    assert values(recording) == [(0, 1), (1, 2), (3, 4)]
    np.testing.assert_allclose(recording.times, [0.0005, 0.0015, 0.0055])


@pytest.mark.parametrize("skipped", [0, 1])
def test_stamps_in_twos_give_the_pairs_and_their_dt(tmp_path, skipped):
    recording = recorded(tmp_path, np.add.outer([0, 0.01, 0.02], [0, 200e-6]).ravel()[skipped:])
    assert values(recording) == [[(0, 1), (2, 3), (4, 5)], [(1, 2), (3, 4)]][skipped]
    assert (recording.dt, recording.schedule.rate) == pytest.approx((200e-6, 100), rel=1e-5)


def test_uneven_stamps_are_pointed_out(tmp_path):
    recording = recorded(tmp_path, np.array([0, 1, 2.3, 3.3, 4.1]) / 1000)
    assert "from 0.0008 to 0.0013 s apart" in recording.notes[0]
    assert recording.dt == pytest.approx(0.001)


def test_ten_packed_bits_become_linear_counts(tmp_path):
    counts = np.linspace(64, 4064, 16 * 24).reshape(16, 24)
    light = (counts - 64) / 4000
    codes = np.rint(64 + 950 * np.where(light < 0.018, 4.5 * light, 1.099 * light**0.45 - 0.099)).astype(int)
    found = read_image(write_cine(tmp_path / "a.cine", [codes], 10))
    np.testing.assert_allclose(found, counts, rtol=0.002, atol=1)
