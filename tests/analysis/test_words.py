"""What the commands print and list: digits, settings, and the order of columns."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from exact_runs import FREQUENCY, wave, write_run
from viewing.made_results import GRID, SI, fields_of, write_scene

import nof_tf
from nof_tf.analysis.digits import beside, rounded, to_step, with_interval
from nof_tf.analysis.provenance import applied_settings, fitted_choices
from nof_tf.analysis.quality.source_images import SourceImages
from nof_tf.records import TimeStep
from nof_tf.results.result import write_result
from nof_tf.settings import Settings
from nof_tf.synthetic.scene import make_scene


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (rounded(0.32), "0.320"),
        (rounded(-21987.0), "-22000"),
        (rounded(9.996), "10.0"),
        (rounded(1.2345e-7), "1.23e-07"),
        (rounded(-0.0), "0"),
        (rounded(np.nan), "nan"),
        (to_step(16.363, 7.8), "16"),
        (to_step(1636.3, 78), "1640"),
        (to_step(9.97, 0.1), "10.0"),
        (beside(0.008367, 0.2769), "0.008"),
        (beside(-1e-9, 0.2769), "0"),
        (with_interval(0.00245712, 8.6e-4), "0.00246 ± 0.00086"),
        (with_interval(1.23456789, 1e-15), "1.2346 ± 1.0e-15"),
        (with_interval(1.23456789, np.nan), "1.23"),
    ],
)
def test_digits_end_where_knowledge_does(text, expected):
    assert text == expected


def test_noise_has_no_peak(cli, tmp_path):
    noise = np.random.default_rng(0)
    path = write_run(tmp_path / "a.h5", lambda *_: {"u": noise.normal(), "v": 0.0}, np.arange(64) / 500)
    said = cli("spectrum", path, "--at", "3,1").out
    highest = nof_tf.spectrum(path, (3, 1)).values["peak_1"]
    assert "Peak" not in said and f"highest near {highest:.0f} Hz, in bins of 7.8 Hz" in said


def test_statistics_are_named_and_ordered_by_meaning(tmp_path):
    run = write_run(tmp_path / "a.h5", wave, np.arange(4) / (8 * FREQUENCY))
    nof_tf.stats(run, tmp_path / "s.h5")
    header = Path(nof_tf.export(tmp_path / "s.h5", tmp_path / "s.csv")).read_text().partition("\n")[0]
    names = " ".join(heading.split()[0] for heading in header.split(","))
    assert (
        names.startswith("t x y u v ") and " count u_rms v_rms " in names and " uu vv uv tke speed " in names
    )
    with h5py.File(tmp_path / "s.h5") as file:
        assert all(file[name].attrs["long_name"] != name for name in names.split())


def test_only_the_settings_that_applied_are_listed_and_none_is_left_as_auto(tmp_path):
    with nof_tf.open_result(write_scene(tmp_path, make_scene("uniform", 32, pairs=2))) as result:
        result.settings = Settings(preset="fast", depth=3, dt=2e-4).to_dict()
        listed = applied_settings(result, SourceImages(result, print).recording)
    assert listed.pop("pairing").endswith(", found from the files")
    assert listed == {
        "dt": "0.0002 s",
        "preset": "fast",
        "seed": "0",
        "mean_flow": "none",
        "spacing": "4 px",
        "background": "no automatic cleaning",
    }


def test_info_has_what_the_fits_chose(cli, tmp_path):
    chosen = [{"smoothing": s, "bandwidth": 1.5, "trunk_share": 0.0} for s in (0.0316228, 10.0)]
    write_result(tmp_path / "a.h5", GRID, [TimeStep(t, fields_of(1, 0), c) for t, c in enumerate(chosen)], SI)
    with nof_tf.open_result(tmp_path / "a.h5") as result:
        assert fitted_choices(result) == {"smoothing": "0.032 to 10", "trunk_share": "0"}
    assert "smoothing 0.032 to 10" in cli("info", "a.h5").out
