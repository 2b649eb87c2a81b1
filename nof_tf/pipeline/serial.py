"""Running tasks in this process, with the reading and the writing on threads beside the fit."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from nof_tf.pipeline.task import Hint, Job, Outcome

Keep = Callable[[Outcome], None]
Runner = Callable[[Sequence[range], Hint | None, Keep], None]


def run_here(job: Job, tasks: Sequence[range], hint: Hint | None, keep: Keep) -> None:
    """Fit one task while the next is read and the last is kept.

    The fit stays on the calling thread, where Ctrl-C reaches it.
    """
    if not tasks:
        return
    with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(1) as writer:
        reading, writing = reader.submit(job.read, tasks[0]), writer.submit(lambda: None)
        for following in (*tasks[1:], None):
            pairs = reading.result()
            if following:
                reading = reader.submit(job.read, following)
            outcome = job.solve(pairs, hint)
            writing.result()
            writing = writer.submit(keep, outcome)
        writing.result()
