"""A Dask cluster on this machine's loopback, with the cores or the GPUs divided among its workers."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Nanny, Scheduler, SpecCluster

from nof_tf.pipeline.environment.gpus import visible_gpus

LOOPBACK = "127.0.0.1"


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    """Start worker processes, which are restarted if they die. Nothing listens beyond the loopback."""
    listening = {"host": LOOPBACK, "port": 0, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    blas = dict.fromkeys(
        ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), CPU_COUNT // workers or 1
    )
    config = {
        # NumPy reads these before a worker has its own environment. This also drops Dask's eager trimming
        # of freed memory, which makes every large array cost page faults.
        "distributed.nanny.pre-spawn-environ": blas,
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "distributed.worker.profile.enabled": False,
        "logging.distributed": "critical",
    }
    inherited = {
        name: os.environ.get(name) for name in (*blas, "PYTHONHASHSEED", "__DASK_PARENT_PID", "DASK_PARENT")
    }
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch, dask.config.set(config):
        common = {
            "nthreads": 2,
            "memory_limit": 0,
            "local_directory": scratch,
            "silence_logs": logging.CRITICAL,
        }
        specs = {
            number: {"cls": Nanny, "options": listening | common | {"env": environment}}
            for number, environment in enumerate(worker_environments(workers, CPU_COUNT, visible_gpus()))
        }
        scheduler = {"cls": Scheduler, "options": listening}
        try:
            with SpecCluster(specs, scheduler, silence_logs=logging.CRITICAL) as cluster:
                yield cluster
        finally:
            for name, value in inherited.items():  # Dask sets them in this process too
                os.environ.pop(name, None)
                os.environ.update({} if value is None else {name: value})


def worker_environments(workers: int, cores: int, gpus: Sequence[str]) -> list[dict[str, str]]:
    """Make each worker's environment: its share of the cores, and one GPU in turn if there are any."""
    environments = []
    for number in range(workers):
        share = str(len(range(number, cores, workers)) or 1)
        environment = dict.fromkeys(("TF_NUM_INTRAOP_THREADS", "OPENCV_FOR_THREADS_NUM"), share)
        if gpus:
            environment |= {
                "CUDA_VISIBLE_DEVICES": gpus[number % len(gpus)],
                "TF_FORCE_GPU_ALLOW_GROWTH": "true",
            }
        environments.append(environment)
    return environments
