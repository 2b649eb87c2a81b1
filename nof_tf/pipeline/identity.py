"""What every pair of a run rests on. If any of it changes, no earlier work can be kept."""

import json
from typing import Any

from nof_tf import _version
from nof_tf.recordings.fingerprints import digest, shared_images
from nof_tf.recordings.recording import Recording
from nof_tf.settings import Settings

Identity = dict[str, Any]


def run_identity(recording: Recording, settings: Settings) -> Identity:
    """As JSON would give it back."""
    schedule, source = recording.schedule, recording.source
    rate = schedule.rate if settings.time_resolved else None  # other fits do not depend on it
    identity = {
        "version": _version.VERSION,
        "settings": settings.to_dict(),
        "cameras": digest(recording.full_rig, recording.windows),
        "timing": digest(schedule.sequence, schedule.stride, recording.dt, recording.time_unit, rate),
        "cleaning": digest(source.auto_mask, source.auto_clean),
        "images": {role: content for role, (_, content) in shared_images(recording).items()},
    }
    return json.loads(json.dumps(identity))


def difference(stored: Identity, wanted: Identity, recording: Recording) -> str | None:
    """How an earlier run differs from this one, in words that follow "an unfinished run"."""
    if stored.keys() != wanted.keys():
        return "whose record is missing or damaged"
    if stored["version"] != wanted["version"]:
        return f"from nof-tf {stored['version']}"
    changes = [
        f"`{name}=` was {json.dumps(stored['settings'].get(name))} and is now {json.dumps(value)}"
        for name, value in wanted["settings"].items()
        if stored["settings"].get(name) != value
    ]
    if changes:
        return f"with other settings ({'; '.join(changes)})"
    if stored["cameras"] != wanted["cameras"]:
        rig = wanted["settings"]["calib"]
        return "with another calibration, scale or size of image" + f" (has {rig} changed?)" * bool(rig)
    if stored["timing"] != wanted["timing"]:
        return "whose frames were paired or timed otherwise"
    if stored["images"] != wanted["images"] and (name := changed_shared_image(stored, recording)):
        return f"from before {name} changed, which every pair uses"
    return None if stored == wanted else "whose images were masked or cleaned otherwise"


def changed_shared_image(identity: Identity, recording: Recording) -> str | None:
    """The name of a mask, wall, background or reference image that is not what it was."""
    now = shared_images(recording)
    return next((name for role, (name, new) in now.items() if identity["images"].get(role) != new), None)
