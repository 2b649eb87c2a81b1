"""Neural optical flow for particle image velocimetry.

The names in `__all__` are the public API. Everything else may change. TensorFlow loads on first need.
"""

from typing import TYPE_CHECKING, Any

from nof_tf._version import VERSION
from nof_tf.errors import InputError

if TYPE_CHECKING:
    from nof_tf.api import Flow, fit, load_model, open_result, process, read_rig

__version__ = VERSION
__all__ = ["Flow", "InputError", "fit", "load_model", "open_result", "process", "read_rig"]


def __getattr__(name: str) -> Any:
    """The API loads on first use, so that the program's help does not wait for NumPy."""
    if name in __all__:
        from nof_tf import api

        return getattr(api, name)
    raise AttributeError(f"module 'nof_tf' has no attribute {name!r}")
