import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nof_tf.setup.pictures import Picture, VisibleArea, visible_part
from nof_tf.setup.shapes import Shape, rasterise, region_between

POINTS = st.tuples(st.floats(-10, 40), st.floats(-10, 30))


def test_a_rectangle_and_the_region_take_the_pixels_whose_centres_they_hold():
    corners = (9.4, -3), (2.6, 4.2)
    expected = np.zeros((8, 12), bool)
    expected[:5, 3:10] = True
    assert (rasterise([Shape("rectangle", corners)], (8, 12)) == expected).all()
    assert region_between(*corners, (8, 12)) == "3:10,0:5"


def test_a_circle_has_its_area_and_moves_by_its_centre():
    rows, columns = np.nonzero(rasterise([Shape("circle", ((50, 40), (68, 64))).moved(5, -3, 0)], (80, 100)))
    assert len(rows) == pytest.approx(np.pi * 30**2, rel=0.005)
    assert (columns.mean(), rows.mean()) == (55, 37)


@given(st.lists(POINTS, min_size=3, max_size=7))
def test_a_polygon_agrees_with_opencv_away_from_its_edges(points):
    image = rasterise([Shape("polygon", tuple(points))], (20, 30))
    for row, column in np.ndindex(image.shape):
        depth = cv2.pointPolygonTest(np.float32(points), (column, row), True)
        assert abs(depth) < 0.01 or image[row, column] == (depth > 0)


def test_only_the_visible_part_is_taken_at_the_resolution_of_the_screen():
    picture = Picture(np.arange(2000 * 3000, dtype=np.float32).reshape(2000, 3000), left=10)
    grey, _, box = visible_part(picture, VisibleArea((-100, -100, 4000, 3000), 5))
    assert grey.shape == (400, 600) and box == (9.5, -0.5, 3000, 2000)
    grey, _, box = visible_part(picture, VisibleArea((110.2, 50.2, 20, 10), 0.1))
    assert (grey == picture.pixels[50:61, 100:121]).all() and box == (109.5, 49.5, 21, 11)
    assert visible_part(picture, VisibleArea((5000, 0, 20, 10), 1)) is None
