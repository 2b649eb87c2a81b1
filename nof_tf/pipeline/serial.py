"""Running tasks in this process, on threads that keep its cores busy."""

import math
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from threadpoolctl import threadpool_limits

from nof_tf.pipeline.task import Job, solver
from nof_tf.results.tasks import Guide, Outcome

Keep = Callable[[Outcome], None]
Runner = Callable[[Sequence[range], Guide, Keep], None]

SIDE_BY_SIDE = 2  # fits; half of each is NumPy on one core, which the other's compiled half then overlaps
MOST_PIXELS = 6e6  # in one exposure of all cameras; larger fits would double the memory, and delay Ctrl-C


def run_here(job: Job, tasks: Sequence[range], guide: Guide, keep: Keep) -> None:
    """The outcomes are kept in the order of the tasks, and do not depend on how they were run."""
    if len(tasks) > 1 and guide.hint and _is_short(job) and _cores() >= SIDE_BY_SIDE:
        with threadpool_limits(1, "blas"):  # its idle threads would spin on the other fit's core
            _side_by_side(job, tasks, guide, keep)
    elif tasks:
        _in_turn(job, tasks, guide, keep)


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
