"""Running tasks in this process, on threads that keep its cores busy."""

import math
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

import cv2
from threadpoolctl import threadpool_limits

from nof_tf.pipeline.quiet import is_our_process
from nof_tf.pipeline.task import Job, solver
from nof_tf.results.tasks import Guide, Outcome

Keep = Callable[[Outcome], None]
Runner = Callable[[Sequence[range], Guide, Keep], None]

SIDE_BY_SIDE = 2  # fits; most of each runs on one core, and a quarter of it holds Python's lock
MOST_PIXELS = 6e6  # in one exposure of all cameras; larger fits would double the memory, and delay Ctrl-C


def share_cores(job: Job, tasks: int) -> None:
    """Give each of the fits that will run side by side its part of the cores, which saves a fifth.

    TensorFlow reads this once, for the whole process, so only our own program does it.
    """
    if is_our_process() and "tensorflow" not in sys.modules and tasks > SIDE_BY_SIDE and _is_short(job):
        os.environ.setdefault("TF_NUM_INTRAOP_THREADS", str(_share()))
        os.environ.setdefault("TF_NUM_INTEROP_THREADS", "-1")  # each operation runs on the thread that asks


def run_here(job: Job, tasks: Sequence[range], guide: Guide, keep: Keep) -> None:
    """The outcomes are kept in the order of the tasks, and do not depend on how they were run."""
    if len(tasks) > 1 and guide.hint and _is_short(job) and _cores() >= SIDE_BY_SIDE:
        with _sharing_threads():
            _side_by_side(job, tasks, guide, keep)
    elif tasks:
        _in_turn(job, tasks, guide, keep)


@contextmanager
def _sharing_threads() -> Iterator[None]:
    """The idle threads of BLAS and OpenCV would spin on the other fit's core."""
    before = cv2.getNumThreads()
    cv2.setNumThreads(min(before, _share()))
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        cv2.setNumThreads(before)


def _share() -> int:
    return max(1, _cores() // SIDE_BY_SIDE)


def _is_short(job: Job) -> bool:
    """Whether a fit takes only seconds, as Ctrl-C must wait for one that is on another thread."""
    pixels = sum(math.prod(camera.image_size) for camera in job.recording.require_rig().cameras)
    return pixels <= MOST_PIXELS and job.settings.preset != "paper" and not job.settings.time_resolved


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _side_by_side(job: Job, tasks: Sequence[range], guide: Guide, keep: Keep) -> None:
    solver()  # a resumed run has not loaded it yet, and two threads must not both do that
    reader, fitters = ThreadPoolExecutor(1), ThreadPoolExecutor(SIDE_BY_SIDE)
    running: deque[Future[Outcome]] = deque()
    try:
        for task in tasks:
            reading = reader.submit(job.read, task)
            running.append(fitters.submit(lambda read: job.solve(read.result(), guide), reading))
            if len(running) > SIDE_BY_SIDE + 1:
                keep(running.popleft().result())
        while running:
            keep(running.popleft().result())
    finally:
        for threads in (fitters, reader):
            threads.shutdown(cancel_futures=True)


def _in_turn(job: Job, tasks: Sequence[range], guide: Guide, keep: Keep) -> None:
    """Fit on the calling thread, where Ctrl-C reaches it, while the next task is read."""
    with ThreadPoolExecutor(1) as reader:
        reading = reader.submit(job.read, tasks[0])
        for following in (*tasks[1:], None):
            pairs = reading.result()
            if following:
                reading = reader.submit(job.read, following)
            keep(job.solve(pairs, guide))
