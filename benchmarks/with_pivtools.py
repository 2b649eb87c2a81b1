"""PIVtools 0.7 on a folder of A, B, A, B images, in pixels and with y down.

    time FOLDER              prints its best seconds for the first pair
    pairs FOLDER OUT.npz     saves x, y, and each pair's u and v
    filters FOLDER OUT.npz   the same for each of its filters, which are named in `filters`
    ensemble FOLDER OUT.npz  saves x, y, the mean u and v, and uu, vv and uv, from its ensemble mode

PIVtools needs Python 3.12, so this runs in an environment of its own and imports nothing of ours.
"""

import argparse
import contextlib
import io
import os
import tempfile
import timeit
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml
from distributed import Client
from pivtools_cli.cli import create_default_config
from pivtools_cli.piv.piv_backend.factory import make_correlator_backend
from pivtools_cli.piv.piv_backend.single_pass_accumulator import SinglePassAccumulator
from pivtools_cli.processing.dask_pipeline import (
    apply_all_filters_slim,
    correlate_worker_batches,
    extract_predictor_field,
)
from pivtools_core.config import Config

WINDOWS, OVERLAP = (64, 32, 16), 75  # px and percent, as OpenPIV gets them
TRIES = 5
# Its filters against background, uneven light and noise that need only one pair. Its Gaussian comes only
# after one that removes the background: alone, it leaves no valid vector on some images.
FILTERS = ("none", "ssmin", "norm", "norm2", "maxnorm", "clahe", "ssmin, gaussian", "norm2, gaussian")


def settings(folder: Path, pairs: np.ndarray) -> Config:
    """Make the settings of PIVtools: its defaults, but for the windows, and with a thread for each core."""
    file = folder / "config.yaml"
    with contextlib.redirect_stdout(io.StringIO()):
        create_default_config(file)
    tables = yaml.safe_load(file.read_text())
    for mode in ("instantaneous_piv", "ensemble_piv"):
        tables[mode] |= {
            "window_size": [[side, side] for side in WINDOWS],
            "overlap": [OVERLAP] * len(WINDOWS),
            "runs": [len(WINDOWS)],
        }
    tables["images"] |= {"num_images": len(pairs)}
    tables["processing"] |= {"omp_threads": os.cpu_count()}
    tables["logging"] = {"console": False, "level": "ERROR", "file": str(folder / "log")}
    file.write_text(yaml.safe_dump(tables))
    config = Config(file)
    config._detected_image_shape = pairs.shape[2:]  # or it looks for images where its configuration says
    return config


def best_seconds(pairs: np.ndarray, config: Config) -> float:
    correlator = make_correlator_backend(config)
    return min(timeit.repeat(lambda: correlator.correlate_batch(pairs[:1], config), number=1, repeat=TRIES))


def each_pair(pairs: np.ndarray, config: Config) -> dict[str, Any]:
    correlator = make_correlator_backend(config)
    found = [correlator.correlate_batch(pair[None], config)[0].passes[-1] for pair in pairs]
    u, v = [one.ux_mat for one in found], [one.uy_mat for one in found]
    return {"x": found[0].win_ctrs_x, "y": found[0].win_ctrs_y, "u": u, "v": v}


def each_filter(pairs: np.ndarray, config: Config) -> dict[str, Any]:
    """Do as `each_pair` with each filter at its default settings. u and v are then (filter, pair, y, x)."""
    found = []
    for chain in FILTERS:
        specs = [{"type": name} for name in chain.split(", ") if name != "none"]
        found.append(each_pair(apply_all_filters_slim(pairs.copy(), filter_specs=specs), config))
    return found[0] | {name: [one[name] for one in found] for name in "uv"} | {"filters": FILTERS}


def ensemble(pairs: np.ndarray, config: Config) -> dict[str, Any]:
    """Run the passes of `pivtools-cli ensemble`, in this process."""
    cache = make_correlator_backend(config, ensemble=True).get_cache_data()
    accumulator, predictor = SinglePassAccumulator(config), None
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        for number in range(len(WINDOWS)):
            sums = correlate_worker_batches([0], config, number, predictor, cache, None, batch_images=[pairs])
            accumulator.accumulate_batch(sums, number)
            last = accumulator.finalize_pass(number, client, predictor)
            predictor = extract_predictor_field(last)
    stresses = {"uu": last.UU_stress, "vv": last.VV_stress, "uv": last.UV_stress}
    return {"x": last.win_ctrs_x, "y": last.win_ctrs_y, "u": last.ux_mat, "v": last.uy_mat} | stresses


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=["time", "pairs", "filters", "ensemble"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("output", type=Path, nargs="?")
    options = parser.parse_args()
    frames = [cv2.imread(str(file), cv2.IMREAD_ANYDEPTH) for file in sorted(options.folder.iterdir())]
    images = np.array(frames, np.float32).reshape(-1, 2, *frames[0].shape)
    with tempfile.TemporaryDirectory() as scratch:
        chosen = settings(Path(scratch), images)
        if options.job == "time":
            print(best_seconds(images, chosen))
        else:
            jobs = {"pairs": each_pair, "filters": each_filter, "ensemble": ensemble}
            np.savez(options.output, **jobs[options.job](images, chosen))
