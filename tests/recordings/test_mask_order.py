"""Each mask lands on its own frame."""

import h5py
import numpy as np
import pytest
from lab_files import flat, opened, save, save_numbered

from nof_tf.recordings.run_writer import write_run


def marked(column):
    mask = flat(0, dtype=np.uint8)
    mask[:, column] = 255
    return mask


def columns(recording):
    views = (recording.pair(index).views[0] for index in range(len(recording)))
    return [(view.mask_a[0].argmax(), view.mask_b[0].argmax()) for view in views]


@pytest.mark.parametrize(
    "stems",
    [
        "frame_a_001 frame_b_001 frame_a_002 frame_b_002",
        "A/m1 B/m1 A/m2 B/m2",
        "t0.25 t0.5 t0.75 t1",
        "m9998 m9999 m0001 m0002",
        "mask_a mask_b",
    ],
)
def test_masks_are_ordered_as_frames_are(tmp_path, stems):
    frames = save_numbered(tmp_path / "in", [f"frame_{tag}_00{k}.tif" for k in (1, 2) for tag in "ab"])
    for column, stem in enumerate(stems.split()):
        save(tmp_path / f"masks/{stem}.png", marked(column))
    last = (2, 3) if column == 3 else (0, 1)
    assert columns(opened(frames, mask=tmp_path / "masks/**/*.png")) == [(0, 1), last]


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_stacked_mask_masks_a_and_b(tmp_path, count):
    for index in range(count):
        save(tmp_path / f"in/{index}.tif", np.vstack([flat(1), flat(2)]))
    mask = save(tmp_path / "mask.png", np.vstack([marked(3), marked(5)]))
    recording = opened(tmp_path / "in", pairing="stacked", mask=mask)
    write_run(recording, tmp_path / "run.h5")
    assert columns(recording) == columns(opened(tmp_path / "run.h5")) == [(3, 5)] * count


@pytest.mark.parametrize("in_file", [True, False])
def test_a_stacked_run_with_a_scale_has_the_rig_of_the_plain_pair(tmp_path, in_file):
    with h5py.File(tmp_path / "lab.h5", "w") as run:
        run["images"] = [np.vstack([flat(1), flat(2)])] * 2
        run["masks"] = np.vstack([marked(3), marked(5)])
        run.attrs.update({"scale": 0.5} | ({"pairing": "stacked"} if in_file else {}))
    stacked = opened(tmp_path / "lab.h5", pairing=None if in_file else "stacked")
    plain = opened(save_numbered(tmp_path / "in", ["a.tif", "b.tif"]), scale=0.5)
    assert columns(stacked) == [(3, 5)] * 2
    np.testing.assert_allclose(stacked.rig.bounds, plain.rig.bounds, atol=1e-12)
