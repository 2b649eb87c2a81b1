"""Telling whether earlier work, or a worker, belongs to this run."""

import hashlib
import json
from functools import cache
from pathlib import Path

from nof_tf import _version
from nof_tf.recordings.fingerprints import DIGITS, digest, shared_images
from nof_tf.recordings.recording import Recording
from nof_tf.results.record import Identity
from nof_tf.settings import Settings

# These packages have no say in a fitted vector. All others count, so a new one cannot be forgotten.
BESIDE_THE_FIT = ("analysis", "calibration", "combining", "exporting", "setup", "synthetic", "viewing")


@cache
def code_digest(package: Path = Path(_version.__file__).parent) -> str:
    """Digest the source code that has a say in a fitted vector, whatever the system's paths and line ends."""
    total = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        if name.partition("/")[0] not in BESIDE_THE_FIT:
            total.update(b"\0".join([name.encode(), *(package / name).read_bytes().splitlines(), b""]))
    return total.hexdigest()[:DIGITS]


def release() -> str:
    """Name this installation for a message, by its version and the digest of its code."""
    return f"nof-tf {_version.VERSION} (code {code_digest()})"


def run_identity(recording: Recording, settings: Settings) -> Identity:
    """Gather all that every pair of this run rests on. It reads the images that all pairs share."""
    schedule, source = recording.schedule, recording.source
    rate = schedule.rate if settings.time_resolved else None  # other fits do not depend on it
    return Identity(
        version=_version.VERSION,
        code=code_digest(),
        settings=json.loads(json.dumps(settings.to_dict())),
        cameras=digest(recording.full_rig, recording.windows),
        timing=digest(schedule.sequence, schedule.stride, recording.dt, recording.time_unit, rate),
        cleaning=digest(source.auto_mask, source.auto_clean),
        images={role: content for role, (_, content) in shared_images(recording).items()},
    )


def _spelt(value: object) -> str:
    """Spell a setting's value for a message."""
    return "not given" if value is None else json.dumps(value)


def difference(stored: Identity, wanted: Identity, recording: Recording) -> str | None:
    """Say how an earlier run differs from this one, in words that follow "an unfinished run", or None."""
    if stored.version != wanted.version:
        return f"from nof-tf {stored.version}"
    if stored.code != wanted.code:
        return f"from before the code of nof-tf {stored.version} was changed"
    changes = [
        f"`{name}=` was {_spelt(stored.settings.get(name))} and is now {_spelt(value)}"
        for name, value in (dict.fromkeys(stored.settings) | wanted.settings).items()
        if stored.settings.get(name) != value
    ]
    if changes:
        return f"with other settings ({'; '.join(changes)})"
    if stored.cameras != wanted.cameras:
        rig = recording.settings.calib
        return "with another calibration, scale or size of image" + (f" (has {rig} changed?)" if rig else "")
    if stored.timing != wanted.timing:
        return "whose frames were paired or timed otherwise"
    if name := changed_shared_image(stored, recording):
        return f"from before {name} changed, which every pair uses"
    return None if stored == wanted else "whose images were masked or cleaned otherwise"


def changed_shared_image(identity: Identity, recording: Recording) -> str | None:
    """Name a mask, wall, background or reference image that is not what it was, or return None."""
    now = shared_images(recording)
    return next((name for role, (name, new) in now.items() if identity.images.get(role) != new), None)
