"""Neural optical flow for particle image velocimetry.

The names in `__all__` are the public API. Everything else may change. TensorFlow loads on first need.
"""

from typing import TYPE_CHECKING, Any

from nof_tf._version import VERSION
from nof_tf.errors import InputError

if TYPE_CHECKING:
    from nof_tf.analysis.public import circulation, modes, phase_average, probe, profile, spectrum
    from nof_tf.api import Flow, fit, load_model, open_result, process, read_rig

__version__ = VERSION
__all__ = [
    "Flow",
    "InputError",
    "circulation",
    "fit",
    "load_model",
    "modes",
    "open_result",
    "phase_average",
    "probe",
    "process",
    "profile",
    "read_rig",
    "spectrum",
]


def __getattr__(name: str) -> Any:
    """The API loads on first use, so that the program's help does not wait for NumPy."""
    if name in __all__:
        from nof_tf import api

        if name in api.__all__:
            return getattr(api, name)
        from nof_tf.analysis import public

        return getattr(public, name)
    raise AttributeError(f"module 'nof_tf' has no attribute {name!r}")
