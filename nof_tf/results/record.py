"""What a result remembers of its run, so that single pairs can be checked and fitted again."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from nof_tf.records import Fingerprint, WarmStart
from nof_tf.results import warm_start as warm_starts
from nof_tf.results.seams import overlapping
from nof_tf.results.tasks import TaskKey

GROUP = "run"  # its attribute `record` is JSON


@dataclass(frozen=True)
class Identity:
    """What every pair of a run rests on. If any of it changes, no earlier work can be kept.

    Attributes:
        settings: as `Settings.to_dict` gives them, after a round through JSON.
        cameras, timing, cleaning: digests.
        images: the digest of each image that serves every pair, by its role.
        code: a digest of the fit's source. Version 0.1.0 wrote none.
    """

    version: str
    settings: dict[str, Any]
    cameras: str
    timing: str
    cleaning: str
    images: dict[str, str]
    code: str = ""


@dataclass(frozen=True)
class Tuning:
    """What a run's tuning pairs chose.

    Attributes:
        warm_start: the median of their choices, from which the other pairs start.
        tried: the number of the first frame of each task that was tried.
        basis: a digest of each pair that the choice, or the mean flow, rests on.
    """

    warm_start: WarmStart = field(default_factory=WarmStart)
    tried: list[int] = field(default_factory=list)
    basis: list[str] = field(default_factory=list)

    @property
    def has_curve(self) -> bool:
        """Tell whether there is an L-curve to draw."""
        return bool(self.warm_start.l_curve) and self.warm_start.penalty_weight is not None

    def to_dict(self) -> dict[str, Any]:
        """Convert it to plain values that JSON can hold."""
        return warm_starts.to_json(self.warm_start) | {"tried": self.tried, "basis": self.basis}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Rebuild it from what `to_dict` gave."""
        return cls(
            warm_starts.from_json(stored), list(stored.get("tried", ())), list(stored.get("basis", ()))
        )


@dataclass(frozen=True)
class RunRecord:
    """What `process` stores in a result, so that it can be unpacked into tasks again.

    Attributes:
        fingerprints: what each pair was fitted from.
        tasks: the pairs that were fitted together.
        outputs: the files and folders that the run wrote, as seen from the result's folder.
        added: the warnings that its steps got from the whole run, and not from their own fits.
    """

    identity: Identity
    fingerprints: list[Fingerprint]
    tasks: list[range]
    tuning: Tuning
    outputs: list[str]
    added: list[str]

    def task_keys(self) -> dict[TaskKey, range]:
        """Return the key of each task as the result holds it, blended with its neighbours, and its pairs."""
        own = {task: tuple(self.fingerprints[task.start : task.stop]) for task in self.tasks}
        neighbours = overlapping(self.tasks)
        return {TaskKey(own[task], tuple(own[other] for other in neighbours[task])): task for task in own}

    def to_json(self) -> str:
        """Convert it to the text of the attribute `record`."""
        stored = {
            "identity": asdict(self.identity),
            "marks": [fingerprint.to_list() for fingerprint in self.fingerprints],
            "tasks": [(task.start, task.stop) for task in self.tasks],
            "pilot": self.tuning.to_dict(),
            "outputs": self.outputs,
            "added": self.added,
        }
        return json.dumps(stored, default=float)

    @classmethod
    def from_json(cls, text: str) -> Self | None:
        """Parse what `to_json` gave. Returns None if it is damaged, which does the vectors no harm."""
        try:
            stored = json.loads(text)
            return cls(
                Identity(**stored["identity"]),
                [Fingerprint.from_list(values) for values in stored["marks"]],
                [range(*ends) for ends in stored["tasks"]],
                Tuning.from_dict(stored["pilot"]),
                list(stored.get("outputs", ())),
                list(stored.get("added", ())),
            )
        except (KeyError, TypeError, ValueError):
            return None
