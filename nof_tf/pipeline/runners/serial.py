"""Running tasks in this process, on threads that keep its cores busy."""

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import cv2
import psutil
from threadpoolctl import threadpool_limits

from nof_tf.imaging.threads import LARGE_PIXELS
from nof_tf.interrupting import listen_to
from nof_tf.pipeline.environment.quiet import is_our_process
from nof_tf.pipeline.tasks.task import Job, TaskPairs, solver
from nof_tf.results.tasks import Outcome, RunContext

Keep = Callable[[Outcome], None]
Runner = Callable[[Sequence[range], RunContext, Keep], None]

BYTES_PER_PIXEL = 200  # that one fit takes at most, for each pixel of one exposure of each of its pairs
USABLE_MEMORY = 0.6  # of what is free; the rest is left to TensorFlow, the writer and other programs
CORES_PER_LARGE_FIT = 2  # a large frame shares its work among threads, but more would often be idle
# A sixth of a fit holds Python's lock, so more threads than this wait for one another. Worker processes do
# not, but each must load TensorFlow, which only a long run repays.
MOST_THREADS, LONG_RUN, WORKER_BYTES = 4, 300, 1e9
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def fits_at_once(job: Job, pairs: int = 1, overhead: float = 0.0) -> int:
    """Say how many fits can run at once: one for each core, if memory allows.

    Each has so many `pairs`, and takes `overhead` bytes besides its arrays.
    """
    if job.settings.preset == "paper":  # its matrix products keep all cores busy
        return 1
    pixels = sum(math.prod(camera.image_size) for camera in job.recording.require_rig().cameras)
    by_cores = _cores() // (CORES_PER_LARGE_FIT if pixels > LARGE_PIXELS else 1)
    by_memory = int(USABLE_MEMORY * _free_memory() / (BYTES_PER_PIXEL * pixels * pairs + overhead))
    return max(1, min(by_cores, by_memory))


def workers_for(job: Job, tasks: Sequence[range]) -> int | None:
    """Give the number of worker processes that would finish these tasks sooner than threads, if any would.

    Only our own program starts them unasked, since each imports the main module anew.
    """
    if not is_our_process() or sum(map(len, tasks)) < LONG_RUN:
        return None
    count = min(len(tasks), fits_at_once(job, max(map(len, tasks)), WORKER_BYTES))
    return count if count > MOST_THREADS else None


def share_cores(job: Job, tasks: int) -> None:
    """Give each of the fits that will run side by side its part of the cores, which saves a fifth.

    TensorFlow reads this once, for the whole process, so only our own program does it.
    """
    count = min(fits_at_once(job), tasks - 1)  # the first task is fitted alone
    if is_our_process() and "tensorflow" not in sys.modules and count > 1:
        os.environ.setdefault("TF_NUM_INTRAOP_THREADS", str(_cores() // count))
        os.environ.setdefault("TF_NUM_INTEROP_THREADS", "-1")  # each operation runs on the thread that asks


def run_here(job: Job, tasks: Sequence[range], context: RunContext, keep: Keep) -> None:
    """Fit the tasks, and keep their outcomes in order. These do not depend on how many ran at once."""
    if not tasks:
        return
    if (count := min(len(tasks), fits_at_once(job, max(map(len, tasks))))) > 1:
        with _sharing_threads(count):
            _side_by_side(job, tasks, context, keep, count)
    else:
        _in_turn(job, tasks, context, keep)


@contextmanager
def _sharing_threads(fits: int) -> Iterator[None]:
    """Limit the threads of BLAS and OpenCV, whose idle ones would spin on the other fits' cores."""
    before = cv2.getNumThreads()
    cv2.setNumThreads(min(before, _cores() // fits))
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        cv2.setNumThreads(before)


def _cores() -> int:
    """Count the cores that this process may run on. macOS cannot restrict them."""
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1


def _free_memory() -> int:
    """Give the bytes that this process may still take, within any limit of its container."""
    free = psutil.virtual_memory().available
    for name in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(name).read_text("ascii")) - psutil.Process().memory_info().rss)
    return free


def _side_by_side(job: Job, tasks: Sequence[range], context: RunContext, keep: Keep, count: int) -> None:
    """Fit `count` tasks at a time. One thread reads the files in order; each fit cleans its own images."""
    solver()  # a resumed run has not loaded it yet, and two threads must not both do that
    stop = threading.Event()
    reader, fitters = (
        ThreadPoolExecutor(1),
        ThreadPoolExecutor(count, initializer=listen_to, initargs=(stop,)),
    )
    running: deque[Future[Outcome]] = deque()

    def fit(fetching: Future[TaskPairs]) -> Outcome:
        return job.solve(job.preprocess(fetching.result()), context)

    try:
        for task in tasks:
            running.append(fitters.submit(fit, reader.submit(job.fetch, task)))
            if len(running) >= 2 * count:  # so that one slow pair leaves no thread idle
                keep(running.popleft().result())
        while running:
            keep(running.popleft().result())
    finally:
        stop.set()
        for threads in (fitters, reader):
            threads.shutdown(cancel_futures=True)


def _in_turn(job: Job, tasks: Sequence[range], context: RunContext, keep: Keep) -> None:
    """Fit on the calling thread, where Ctrl-C reaches it, while the next task is read."""
    with ThreadPoolExecutor(1) as reader:
        reading = reader.submit(job.read, tasks[0])
        for following in (*tasks[1:], None):
            pairs = reading.result()
            if following:
                reading = reader.submit(job.read, following)
            keep(job.solve(pairs, context))
