"""Peaks at known places and of known heights."""

import numpy as np
import pytest

from nof_tf.imaging.correlation.peaks import find_peaks, peak_ratios

SIZE = 32


def periodic_peak(right, down, width=1.5):
    dx, dy = ((np.arange(SIZE) - shift + SIZE / 2) % SIZE - SIZE / 2 for shift in (right, down))
    return np.exp(-(dx**2 + dy[:, None] ** 2) / (2 * width**2))


def test_a_parabola_is_found_exactly_in_an_oblong_plane():
    tops = np.array([[20.3, 4.6], [1.0, 7.25], [37.55, 2.0]])
    rows, columns = np.indices((9, 40))
    peaks = find_peaks(np.array([5 - (columns - x) ** 2 - 3 * (rows - y) ** 2 for x, y in tops]))
    assert peaks.pixel.T.tolist() == [[20, 5], [1, 7], [38, 2]]
    np.testing.assert_allclose((peaks.pixel + peaks.fraction).T, tops, atol=1e-12)
    np.testing.assert_allclose(peaks.height, [4.43, 4.8125, 4.7975])


def test_shifts_keep_their_signs_across_the_edges_of_a_periodic_plane():
    shifts = np.array([[0.3, -0.2], [-0.7, 5.4], [-12.25, -1.1], [15.2, -15.8]])
    peaks = find_peaks(np.array([periodic_peak(*shift) for shift in shifts]))
    np.testing.assert_allclose((peaks.signed_pixel(SIZE) + peaks.fraction).T, shifts, atol=0.03)


@pytest.mark.parametrize(("radius", "ratio"), [(2, 2.0), (3, 4.0)])
def test_the_next_peak_is_sought_beyond_the_radius(radius, ratio):
    planes = np.zeros((1, SIZE, SIZE))
    planes[0, 0, 1], planes[0, -3, 1], planes[0, 10, 10] = 8, 4, 2
    given = planes.copy()
    assert peak_ratios(planes, find_peaks(planes), radius) == [ratio]
    np.testing.assert_array_equal(planes, given)


def test_a_blank_plane_has_no_shift_and_no_ratio():
    planes = np.zeros((1, SIZE, SIZE), np.float32)
    peaks = find_peaks(planes)
    assert not (peaks.pixel + peaks.fraction).any() and peak_ratios(planes, peaks, 2) == [0]
