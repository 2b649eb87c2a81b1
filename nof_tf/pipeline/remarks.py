"""What a user hears of a run: the warnings before it starts, its progress, and the time that is left."""

from collections.abc import Callable
from contextlib import suppress

from nof_tf.errors import InputError
from nof_tf.pipeline.tasks.plan import stretches
from nof_tf.pipeline.tasks.task import solver
from nof_tf.recordings.description import counted
from nof_tf.recordings.naming.names import listing
from nof_tf.recordings.recording import Recording
from nof_tf.settings import Settings

Notify = Callable[[str], None]

PAIRS_TRIED = 3  # in search of one that can be read


def opening_warnings(recording: Recording, settings: Settings) -> tuple[str, ...]:
    """List the doubts about a recording that are known before any pair is fitted."""
    return _gaps(recording, settings) + _misalignment(recording)


def _gaps(recording: Recording, settings: Settings) -> tuple[str, ...]:
    """Warn if gaps in the recording split a time-resolved run."""
    later = [str(part.start) for part in stretches(recording, settings)[1:]] if settings.time_resolved else []
    if not later:
        return ()
    return (f"The recording has a gap before pair {listing(later)}. Each side is fitted on its own.",)


def _misalignment(recording: Recording) -> tuple[str, ...]:
    """Warn if the cameras of a stereo rig disagree about where the light sheet is."""
    rig = recording.require_rig()
    if len(rig.cameras) == 1:
        return ()
    from nof_tf.calibration.disparity import disparity_warning  # planar runs need not load its libraries

    for index in range(len(recording) // 2, len(recording))[:PAIRS_TRIED]:
        with suppress(InputError):  # the run itself reports an unreadable pair
            warning = disparity_warning(rig, recording.pair(index))
            return (warning,) if warning else ()
    return ()


def paper_time(recording: Recording, settings: Settings, pairs: int) -> str:
    """Say how long the published method will take for this many pairs."""
    seconds = solver().expected_seconds(recording.require_rig(), settings, pairs)
    return f"The paper preset is expected to take {duration(seconds)} in one process on this machine."


def duration(seconds: float) -> str:
    """Spell a time in the unit that suits it."""
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.0f} s"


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
