"""What a result remembers of its run, so that single pairs can be checked and fitted again."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from nof_tf.records import Mark
from nof_tf.results.tasks import HintNumbers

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
class Pilot:
    """What the pilots chose, and the L-curve behind it if any.

    Attributes:
        tried: the number of the first frame of each task that was tried.
        basis: a digest of each pair that the choice rests on.
    """

    hint: HintNumbers = field(default_factory=dict)
    l_curve: list[tuple[float, float, float]] = field(default_factory=list)
    tried: list[int] = field(default_factory=list)
    basis: list[str] = field(default_factory=list)

    @property
    def has_curve(self) -> bool:
        return bool(self.l_curve) and "penalty_weight" in self.hint


@dataclass(frozen=True)
class RunRecord:
    """Only `process` writes one.

    Attributes:
        marks: what each pair was fitted from.
        tasks: the pairs that were fitted together.
        outputs: the files and folders that the run wrote, as seen from the result's folder.
        added: the warnings that its steps got from the whole run, and not from their own fits.
    """

    identity: Identity
    marks: list[Mark]
    tasks: list[range]
    pilot: Pilot
    outputs: list[str]
    added: list[str]

    @property
    def marks_by_task(self) -> list[list[Mark]]:
        return [self.marks[task.start : task.stop] for task in self.tasks]

    def to_json(self) -> str:
        marks, tasks = [mark.to_list() for mark in self.marks], [(t.start, t.stop) for t in self.tasks]
        return json.dumps(asdict(self) | {"marks": marks, "tasks": tasks}, default=float)

    @classmethod
    def from_json(cls, text: str) -> Self | None:
        """None if it is damaged, which leaves the vectors as good as they were."""
        try:
            stored = json.loads(text)
            return cls(
                Identity(**stored["identity"]),
                [Mark.from_list(values) for values in stored["marks"]],
                [range(*ends) for ends in stored["tasks"]],
                Pilot(**stored["pilot"]),
                list(stored.get("outputs", ())),
                list(stored.get("added", ())),
            )
        except (KeyError, TypeError, ValueError):
            return None
