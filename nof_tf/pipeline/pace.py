"""How far a run has come, and how long the rest will take."""

from nof_tf.pipeline.remarks import duration
from nof_tf.recordings.description import counted


class Pace:
    def __init__(self) -> None:
        self._marks: list[tuple[float, int]] = []

    def describe(self, done: int, total: int, now: float) -> str:
        """Take note that so many pairs are done at this time, in seconds, and say so."""
        if self._marks and done < self._marks[-1][1]:  # some are fitted again
            self._marks.clear()
        if not self._marks or done > self._marks[-1][1]:
            self._marks.append((now, done))
        text = f"{done} of {counted(total, 'pair')}"
        if done == total:
            return f"{text}, writing the result"
        if len(self._marks) > 2:
            return f"{text}, about {duration(self._seconds_a_pair() * (total - done))} left"
        return text

    def _seconds_a_pair(self) -> float:
        """Over the later half of the fits.

        The first fit of each process also loads and compiles, and the pilots search widely.
        """
        (then, before), (now, done) = self._marks[len(self._marks) // 2], self._marks[-1]
        return (now - then) / (done - before)
