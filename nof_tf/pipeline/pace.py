"""How far a run has come, and how long the rest will take."""

from nof_tf.pipeline.remarks import duration
from nof_tf.recordings.description import counted


class Pace:
    """Estimates the time that a run still needs from the times at which its pairs were finished."""

    def __init__(self) -> None:
        self._progress: list[tuple[float, int]] = []

    def describe(self, done: int, total: int, now: float) -> str:
        """Take note that so many pairs are done at this time, in seconds, and say so."""
        if self._progress and done < self._progress[-1][1]:  # some are fitted again
            self._progress.clear()
        if not self._progress or done > self._progress[-1][1]:
            self._progress.append((now, done))
        text = f"{done} of {counted(total, 'pair')}"
        if done == total:
            return f"{text}, writing the result"
        if len(self._progress) > 2:
            return f"{text}, about {duration(self._seconds_a_pair() * (total - done))} left"
        return text

    def _seconds_a_pair(self) -> float:
        """Average the seconds that a pair took, over the later half of the fits.

        The earlier half is slower: the first fit of each process also loads and compiles, and the tuning
        pairs search widely.
        """
        (then, before), (now, done) = self._progress[len(self._progress) // 2], self._progress[-1]
        return (now - then) / (done - before)
