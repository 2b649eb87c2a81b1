import numpy as np
import pytest
from PIL import Image

import nof_tf


@pytest.fixture
def board(tmp_path):
    """8 × 6 squares of 30 px."""
    squares = np.kron(np.indices((6, 8)).sum(axis=0) % 2, np.ones((30, 30)))
    Image.fromarray((30 + 200 * np.pad(squares, 40, constant_values=1)).astype(np.uint8)).save(
        tmp_path / "a.png"
    )
    return tmp_path / "a.png"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_chessboard_gives_its_scale_and_origin_and_is_written_only_when_asked(board):
    target = {"plate": "chessboard", "pitch": 3, "squares": (8, 6), "origin": (130, 160)}
    found = nof_tf.calibrate(board, **target)
    assert found.rig.pixel_size == pytest.approx(1e-4, rel=0.002)
    assert found.rig.cameras[0].project(0.003, 0.006, 0.0) == pytest.approx((159.5, 99.5), abs=0.2)
    assert list(board.parent.iterdir()) == [board]
    nof_tf.calibrate(cameras=[board], output=board.with_name("rig.json"), z=0, **target)
    assert nof_tf.read_rig(board.with_name("rig.json")).pixel_size == pytest.approx(found.rig.pixel_size)


@pytest.mark.parametrize(
    "odd",
    [
        {"plate": "grid"},
        {"pitch": [1, 2]},
        {"squares": (8.5, 6)},
        {"z": "0,3"},
        {"origin": (1, 2, 3)},
        {"up": "north"},
        {"cameras": 2},
        {"image_size": (320, 260)},
    ],
    ids=str,
)
def test_an_odd_argument_is_refused_by_name(board, odd):
    with pytest.raises(nof_tf.InputError, match=f"`{next(iter(odd))}="):
        nof_tf.calibrate(board, **{"plate": "chessboard", "pitch": 3} | odd)
