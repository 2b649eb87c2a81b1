"""XLA's compiled code, kept in the user's cache folder so that a second run starts sooner.

It is set through the environment, so only our own program does that. The cache changes no result, and may be
deleted at any time.
"""

import ctypes
import hashlib
import os
import platform
import sys
from contextlib import suppress
from importlib.metadata import distributions
from pathlib import Path
from tempfile import TemporaryFile

from platformdirs import user_cache_path

from nof_tf.pipeline.environment.gpus import describe_gpus

SWITCH = "NOF_TF_CACHE"  # a folder to use instead, or "none"
MOST_BYTES = 60e6  # each size of image takes about 2 MB
PROBE_BYTES = 4_000_000  # XLA fails a fit if it cannot write an entry, so a nearly full quota must show first

_FLAGS, _FLAG = "TF_XLA_FLAGS", "--tf_xla_persistent_cache_directory"
_KEY_DIGITS = 16
_BUILDS = ("tensorflow", "tensorflow-cpu", "nvidia-cudnn-cu12", "nvidia-cuda-nvcc-cu12")
_LONGEST_PATH = 2**15  # that Windows allows


def use_compile_cache() -> None:
    """Point XLA at the cache, before TensorFlow is imported.

    Nothing changes if the user has named a cache to XLA, or if the folder cannot be written.
    """
    chosen, flags = os.environ.get(SWITCH), os.environ.get(_FLAGS, "")
    if chosen == "none" or _FLAG in flags:
        return
    with suppress(OSError, RuntimeError):  # the second is for a user with no home
        folder = _root() / f"xla-{_machine()}"
        _make_ready(folder)
        if name := _as_flag(str(folder)):
            os.environ[_FLAGS] = f"{flags} {_FLAG}={name}".strip()


def clear_compile_cache() -> bool:
    """Delete all compiled code, and return whether there was any.

    TensorFlow does not compile again when an entry fails to load, so one bad entry would fail every run.
    """
    entries: list[Path] = []
    if os.environ.get(SWITCH) != "none":
        with suppress(OSError, RuntimeError):
            for entry in _root().glob(f"xla-{'[0-9a-f]' * _KEY_DIGITS}/*.pb"):
                entry.unlink(missing_ok=True)
                entries.append(entry)
    return bool(entries)


def _root() -> Path:
    """Return the folder that holds one cache for each kind of machine."""
    chosen = os.environ.get(SWITCH)
    return (Path(chosen).expanduser() if chosen else user_cache_path("nof-tf")).absolute()


def _as_flag(folder: str) -> str | None:
    """Spell the cache's folder for XLA's flags.

    On Windows, XLA misreads all but ASCII. Most drives there give a folder a short name in ASCII too.
    """
    if sys.platform == "win32" and not folder.isascii():
        short = ctypes.create_unicode_buffer(_LONGEST_PATH)
        ctypes.windll.kernel32.GetShortPathNameW(folder, short, len(short))  # empty if it fails
        if not (folder := short.value) or not folder.isascii():
            return None
    return None if "'" in folder else f"'{folder}'"


def _machine() -> str:
    """Name the processor, the GPU and the TensorFlow that the code suits. Unlike nodes may share a home."""
    builds = [one.version for name in _BUILDS for one in distributions(name=name)]
    parts = [platform.machine(), platform.node(), *builds, os.environ.get("XLA_FLAGS", ""), *describe_gpus()]
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        parts[1] = next(line for line in lines if line.startswith(("flags", "Features")))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:_KEY_DIGITS]


def _make_ready(folder: Path) -> None:
    """Keep the newest entries that are whole. TensorFlow would fail on one that a crash cut short."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    room = MOST_BYTES
    for entry in sorted(folder.glob("*.pb"), key=lambda entry: -entry.stat().st_mtime):
        room -= entry.stat().st_size
        if room < 0 or not _is_whole(entry.read_bytes()):
            entry.unlink(missing_ok=True)
    with TemporaryFile(dir=folder) as probe:
        probe.write(bytes(PROBE_BYTES))


def _is_whole(message: bytes) -> bool:
    from google.protobuf import empty_pb2
    from google.protobuf.message import DecodeError

    try:
        return bool(empty_pb2.Empty().ParseFromString(message))
    except DecodeError:
        return False
