"""Running tasks on Dask workers, which read their own images and send back the fields."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, as_completed, get_worker
from distributed.comm import CommClosedError
from distributed.utils import silence_logging_cmgr

from nof_tf.errors import InputError
from nof_tf.pipeline.environment.quiet import is_our_process, silence_tensorflow
from nof_tf.pipeline.identity import release
from nof_tf.pipeline.runners.local_cluster import local_cluster
from nof_tf.pipeline.runners.serial import Keep, Runner
from nof_tf.pipeline.tasks.task import Job
from nof_tf.results.tasks import Outcome, RunContext

TASKS_PER_WORKER = 2  # in flight: one being fitted, and one being read
RECOUNT_SECONDS = 2.0  # between counts of the workers, which may join or leave during a run
CONNECT_SECONDS = 15  # long enough for a busy scheduler, short enough to wait out a mistyped address

# A worker may have many threads, but one fit uses all its cores, and readers share open files.
_READING, _SOLVING = threading.Lock(), threading.Lock()

# Within `keeping_local_cluster`, this gives the cluster that all runs share.
_KEPT: ContextVar[Callable[[], Any] | None] = ContextVar("kept_cluster", default=None)


@contextmanager
def keeping_local_cluster(workers: int) -> Iterator[None]:
    """Let all runs in this block share one local cluster, which starts when the first of them needs it."""
    with silence_logging_cmgr(logging.CRITICAL), ExitStack() as stack:
        token = _KEPT.set(cache(lambda: stack.enter_context(local_cluster(workers))))
        stack.callback(_KEPT.reset, token)
        yield


@contextmanager
def cluster_runner(
    job: Job, workers: int | None, scheduler: str | None, notify: Callable[[str], None]
) -> Iterator[Runner]:
    """Start `workers` local processes, or join the cluster at `scheduler`."""
    with silence_logging_cmgr(logging.CRITICAL), ExitStack() as stack:
        local = _KEPT.get() or (lambda: stack.enter_context(local_cluster(workers or 1)))
        client = stack.enter_context(_connect(scheduler or local()))
        shared = _SharedJob(job, quiet=scheduler is None and is_our_process())
        try:
            client.register_plugin(shared, name=shared.name)
        except (ImportError, RuntimeError) as error:
            raise InputError(
                f"The cluster at {scheduler} cannot load the run ({error}). "
                f"Install {release()} for its scheduler and workers."
            ) from error
        stack.callback(_withdraw, client, shared.name)
        if not client.nthreads():
            notify(f"The scheduler at {scheduler} has no workers yet. Waiting for them.")
        yield _Dispatcher(client, shared)


class _SharedJob(WorkerPlugin):
    """Brings the job once to each worker, those that join later too, so that a task is a few bytes."""

    def __init__(self, job: Job, quiet: bool = False) -> None:
        self.quiet = quiet
        self.job, self.release, self.name = job, release(), f"nof-tf-{uuid.uuid4().hex}"


def _work(name: str, indices: range, context: RunContext) -> Outcome:
    """Read and fit one task on a worker, for the job that the plugin `name` brought there."""
    worker = get_worker()
    shared = worker.plugins[name]
    if shared.release != release():
        raise InputError(
            f"The worker at {worker.address} has {release()}, and this is {shared.release}. "
            "Install the same on both, and start the workers again."
        )
    if shared.quiet:
        silence_tensorflow()
    with _READING:
        pairs = shared.job.read(indices)
    with _SOLVING:
        return shared.job.solve(pairs, context)


class _Dispatcher:
    """Keeps a bounded number of tasks in flight. Dask itself repeats those of a worker that dies."""

    def __init__(self, client: Any, shared: _SharedJob) -> None:
        self.client, self.shared = client, shared
        self._workers, self._counted = 0, -RECOUNT_SECONDS

    def __call__(self, tasks: Sequence[range], context: RunContext, keep: Keep) -> None:
        flying = as_completed(loop=self.client.loop)
        for indices in tasks:
            while flying.count() >= self._room():
                keep(self._collect(next(flying)))
            key = f"pairs-{indices.start}-{uuid.uuid4().hex}"
            flying.add(self.client.submit(_work, self.shared.name, indices, context, key=key))
        for future in flying:
            keep(self._collect(future))

    def _room(self) -> int:
        """Return how many tasks may be in flight, for the workers that there are now."""
        if time.monotonic() > self._counted + RECOUNT_SECONDS:
            with suppress(OSError):  # a lost scheduler is reported through the tasks
                self._workers, self._counted = len(self.client.nthreads()), time.monotonic()
        return TASKS_PER_WORKER * max(1, self._workers)

    def _collect(self, future: Any) -> Outcome:
        """Return a finished task's outcome, and explain any failure of the cluster to the user."""
        advice = "Finished work is kept, and the same command carries on."
        try:
            outcome: Outcome = future.result()
        except KilledWorker as error:
            raise InputError(
                f"Workers keep dying on pair {future.key.split('-')[1]}, most likely for lack of memory. "
                f"Use fewer workers on each machine. {advice}"
            ) from error
        except (CancelledError, CommClosedError) as error:  # the second, if it goes while a result comes
            raise InputError(f"The connection to the scheduler was lost. {advice}") from error
        finally:
            future.release()
        for index, cause in outcome.unreadable.items():
            if not self.shared.job.read(range(index, index + 1)).unreadable:
                raise InputError(
                    f"A worker cannot read what this machine can: {cause} "
                    f"Workers need the images at the same paths. {advice}"
                )
        return outcome


def _connect(cluster: Any) -> Any:
    """Open a client for a cluster or a scheduler's address."""
    try:
        return Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {cluster}: {error}. "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from error


def _withdraw(client: Any, name: str) -> None:
    """Take the job off the workers, which may go on to serve other runs."""
    try:
        if client.status == "running":
            client.unregister_worker_plugin(name)
    except (OSError, ValueError, KeyError) as error:
        logging.getLogger(__name__).debug("The job stays on the cluster: %s", error)
