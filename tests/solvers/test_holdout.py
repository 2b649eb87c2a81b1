import numpy as np
import pytest

from nof_tf.solvers.holdout import make_folds


@pytest.mark.parametrize("seed", range(4))
def test_held_nodes_are_guarded_from_those_in_use_at_every_time(seed):
    for fold in make_folds((2, 40, 50), seed):
        used, held = np.argwhere(fold.used.any(0)), np.argwhere(fold.held.any(0))
        assert abs(used[:, None] - held).max(-1).min() == 2


def test_a_small_image_has_several_folds_that_hold_different_nodes():
    held = [fold.held for fold in make_folds((1, 30, 30), seed=0)]
    assert len(held) > 1 and all(one.any() for one in held)
    assert np.sum(held, axis=0).max() == 1
