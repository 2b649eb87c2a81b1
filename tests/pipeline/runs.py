"""Recordings, processes and comparisons for the tests of a run."""

import json
import os
import sys
import time
from functools import partial
from pathlib import Path
from subprocess import DEVNULL

import cv2
import h5py
import numpy as np
from distributed import Client

_SEARCHED = (str(Path(__file__).with_name("faked")), os.environ.get("PYTHONPATH"))
# With a log level of the user's own, the program does not load TensorFlow just to quieten it.
FAKED = {"PYTHONPATH": os.pathsep.join(filter(None, _SEARCHED)), "TF_CPP_MIN_LOG_LEVEL": "2"}
NOF_TF = (sys.executable, "-m", "nof_tf_cli.main")
RUN = ("process", "images", "-o", "out.h5")


def write_pairs(folder, count, shape=(48, 64)):
    """Pairs whose first images have the means 10, 11, 12 and so on, which the fake solver gives back as u."""
    folder.mkdir(parents=True, exist_ok=True)
    ripple = np.random.default_rng(0).permutation(np.resize([-2, 2], shape[0] * shape[1])).reshape(shape)
    for number in range(count):
        for exposure in (0, 1):
            image = (10 + number + np.roll(ripple, exposure)).astype(np.uint8)
            cv2.imwrite(str(folder / f"B{number + 1:05d}_{exposure}.png"), image)
    return folder


def truncate(path):
    path.write_bytes(path.read_bytes()[:60])


def replace_frame(path, level):
    """Give a frame of `write_pairs` another mean."""
    image = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
    cv2.imwrite(str(path), (image - image.mean() + level).astype(np.uint8))


def column(path, name):
    """One point of a field, at every step."""
    with h5py.File(path) as file:
        return file[name][:, 1, 1]


def contents(path):
    """Every dataset of a result as bytes, and every file of its series."""
    found = {}

    def add(name, item):
        if isinstance(item, h5py.Dataset):
            found[name] = item[()].tolist() if item.dtype == object else item[()].tobytes()

    with h5py.File(path) as file:
        file.visititems(add)
    return found | {step.name: step.read_bytes() for step in path.with_name(f"{path.stem}_vti").iterdir()}


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def finished_tasks(output):
    return len(list(output.with_suffix(".unfinished").glob("tasks/[!.]*")))


def wait_for(condition, process=None, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, process.communicate(timeout=120)
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def start_cluster(start, folder, env=()):
    """`dask scheduler` and two of `dask worker` on loopback. Returns the address and the processes."""
    record = folder / "scheduler.json"
    flags = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
    flags += ("--scheduler-file", record)
    dask = partial(start, sys.executable, "-m", "dask", env=env, stdout=DEVNULL, stderr=DEVNULL)
    scheduler = dask("scheduler", *flags, "--port", 0)
    wait_for(lambda: record.exists() and record.read_text().endswith("}"), scheduler)
    address = json.loads(record.read_text())["address"]
    workers = [dask("worker", *flags, "--no-nanny", "--local-directory", folder / "dask") for _ in range(2)]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=240)
    return address, scheduler, workers


def use_solver(monkeypatch, module):
    """Put a module in the place of the fit, whether or not the real one has been imported."""
    monkeypatch.setitem(sys.modules, "nof_tf.training.fit", module)
    monkeypatch.setattr("nof_tf.training.fit", module, raising=False)
