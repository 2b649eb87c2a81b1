"""Asking NVIDIA's driver about the GPUs. TensorFlow would claim their memory for this process."""

import os
import platform
import subprocess

QUERY_SECONDS = 30  # a cold driver takes some seconds to answer, and a hung one never does


def visible_gpus() -> list[str]:
    """List the GPUs that this process may use, as `CUDA_VISIBLE_DEVICES` names them."""
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    if listed is None:
        return _query("uuid") or []
    return [name for name in listed.replace(",", " ").split() if name != "-1"]


def describe_gpus() -> list[str]:
    """List what a GPU's compiled code depends on: the model and the driver. It is empty with no GPU."""
    chosen = os.environ.get("CUDA_VISIBLE_DEVICES")
    if chosen is not None and not visible_gpus():
        return []
    models = _query("name,driver_version")
    if models is not None and len(set(models)) < 2:
        return models[:1]
    # The models differ or are unknown, and CUDA may number them otherwise than nvidia-smi does.
    return [platform.node(), str(chosen), os.environ.get("CUDA_DEVICE_ORDER", ""), *(models or ())]


def _query(fields: str) -> list[str] | None:
    """Return these fields as a line for each GPU: no lines without nvidia-smi, and None if it fails."""
    command = ["nvidia-smi", f"--query-gpu={fields}", "--format=csv,noheader"]
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=QUERY_SECONDS)
    except FileNotFoundError:
        return []
    except (OSError, subprocess.SubprocessError):
        return None
    return [line.strip() for line in done.stdout.splitlines() if line.strip()]
