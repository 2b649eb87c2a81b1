"""A result's particle images, found again and checked for changes."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from nof_tf.analysis.spacing import spread
from nof_tf.errors import InputError
from nof_tf.recordings.fingerprints import Inspector
from nof_tf.recordings.naming.names import listing
from nof_tf.recordings.recording import Recording, reopen_recording
from nof_tf.records import Fingerprint, Pair
from nof_tf.results.result import Result
from nof_tf.settings import Settings

MOST_COMPARED = 200  # pairs whose files were touched, as all are in a copy; it bounds the wait


class SourceImages:
    """The images behind a result. Where they cannot be had, `say` is told why, once, and None comes back."""

    def __init__(self, result: Result, say: Callable[[str], None]) -> None:
        self._result, self._say = result, say
        self._said: set[str] = set()

    def pair(self, step: int, cleaned: bool = True) -> Pair | None:
        """Read the images of one step, cleaned as for the fit or as recorded. Returns None if that fails."""
        if (recording := self.recording) is None:
            return None
        if not cleaned:
            recording = replace(
                recording, source=replace(recording.source, auto_clean=False, auto_mask=False)
            )
        try:
            return recording.pair(
                self._unchanged(self._result.fingerprints[step]) if self._result.fingerprints else step
            )
        except (InputError, OSError) as error:
            self._go_without(str(error))
            return None

    def check(self) -> None:
        """Say so if images have been replaced, whether or not they are shown."""
        if self.recording is None:
            return
        inspector, fingerprints = (
            self._inspector,
            [fingerprint for fingerprint in self._result.fingerprints if fingerprint.digests],
        )
        there = [fingerprint for fingerprint in fingerprints if fingerprint.start in inspector.indices]
        touched = [fingerprint for fingerprint in there if inspector.doubts(fingerprint)]
        sample = (touched[place] for place in spread(range(len(touched)), MOST_COMPARED))
        if changed := list(
            dict.fromkeys(name for fingerprint in sample for name in inspector.changed(fingerprint))
        ):
            self._say(f"Images have been replaced or changed since they were processed: {listing(changed)}.")
        if len(there) < len(fingerprints):
            self._say(f"The images of {len(fingerprints) - len(there)} of the pairs are gone.")

    @cached_property
    def recording(self) -> Recording | None:
        """Reopen the result's recording. Returns None if it is gone, or its size has changed."""
        result = self._result
        try:
            if result.rig is None or not result.sources:
                raise InputError(f"{result.path} was not made straight from image files.")
            settings = Settings.from_dict(result.settings | {"calib": None})  # the result has its own copy
            recording = reopen_recording(result.origin, settings)
            sizes = [
                (across.stop - across.start, down.stop - down.start) for down, across in recording.windows
            ]
            resized = sizes != [camera.image_size for camera in result.rig.cameras]
            recounted = len(recording) != len(result) and not (settings.steady or result.fingerprints)
            if resized or recounted:
                raise InputError(
                    "The number or the size of the images has changed since they were processed."
                )
        except (InputError, OSError) as error:
            self._go_without(str(error))
            return None
        return recording

    @cached_property
    def _inspector(self) -> Inspector:
        assert self.recording is not None
        return Inspector(self.recording)

    def _unchanged(self, fingerprint: Fingerprint) -> int:
        """Return a pair's index in the recording. Raises InputError unless it still is what was fitted."""
        if fingerprint.start not in self._inspector.indices:
            raise InputError("Some are gone since they were processed.")
        if self._inspector.changed(fingerprint):
            raise InputError("Some have changed since they were processed, so the vectors are not theirs.")
        return self._inspector.indices[fingerprint.start]

    def _go_without(self, reason: str) -> None:
        """Say why the images cannot be used, once for each reason."""
        if reason not in self._said:
            self._said.add(reason)
            self._say(f"Going on without the particle images. {reason}")
