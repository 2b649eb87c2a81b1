import pytest

from nof_tf.viewing.maps.layers import gap_paints
from nof_tf.viewing.style import GAP_COLOURS, GAP_GREYS, RISING


@pytest.mark.parametrize("colours", [RISING, "RdBu_r", "viridis", "gray", "cividis", "bone"])
def test_invalid_vectors_are_grey_unless_the_colour_map_holds_grey(colours):
    assert gap_paints(colours) == (GAP_COLOURS if colours in ("gray", "cividis", "bone") else GAP_GREYS)
