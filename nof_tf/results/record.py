"""What a result remembers of its run, so that single pairs can be checked and fitted again."""

import json
from dataclasses import dataclass
from typing import Any, Self

from nof_tf.records import Mark

GROUP = "run"  # its attribute `record` is JSON


@dataclass(frozen=True)
class RunRecord:
    """Only `process` writes one.

    Attributes:
        identity: the version, settings, cameras and timing that hold for every pair.
        marks: what each pair was fitted from.
        tasks: the pairs that were fitted together.
        pilot: what the pilots chose.
        outputs: the files and folders that the run wrote, as seen from the result's folder.
    """

    identity: dict[str, Any]
    marks: list[Mark]
    tasks: list[range]
    pilot: dict[str, Any]
    outputs: list[str]

    @property
    def marks_by_task(self) -> list[list[Mark]]:
        return [self.marks[task.start : task.stop] for task in self.tasks]

    def to_json(self) -> str:
        marks, tasks = [mark.to_list() for mark in self.marks], [(t.start, t.stop) for t in self.tasks]
        return json.dumps(vars(self) | {"marks": marks, "tasks": tasks}, default=float)

    @classmethod
    def from_json(cls, text: str) -> Self | None:
        """None if it is damaged, which leaves the vectors as good as they were."""
        try:
            stored = json.loads(text)
            marks, tasks = map(Mark.from_list, stored["marks"]), (range(*ends) for ends in stored["tasks"])
            outputs = list(stored.get("outputs", ()))
            return cls(dict(stored["identity"]), list(marks), list(tasks), dict(stored["pilot"]), outputs)
        except (KeyError, TypeError, ValueError):
            return None
