"""Neural optical flow for particle image velocimetry.

The names in `__all__` are the public API. Everything else may change. TensorFlow loads on first need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nof_tf._version import VERSION
from nof_tf.errors import InputError

if TYPE_CHECKING:
    from nof_tf.analysis.averages.stats import PhaseAverage, Statistics, phase_average, stats
    from nof_tf.analysis.modes.pod import Modes
    from nof_tf.analysis.public import circulation, modes, probe, profile, spectrum
    from nof_tf.analysis.table import Table
    from nof_tf.analysis.vortices.public import vortices
    from nof_tf.api import Flow, fit, load_model, open_result, process, process_each, read_rig
    from nof_tf.calibration_api import Calibration, calibrate
    from nof_tf.cameras.rig import Rig
    from nof_tf.combining.merging import merge
    from nof_tf.combining.transforming import transform
    from nof_tf.exporting.export import export
    from nof_tf.records import Frame
    from nof_tf.results.result import Result
    from nof_tf.viewing.public import plot

__version__ = VERSION
__all__ = [
    "Calibration",
    "Flow",
    "Frame",
    "InputError",
    "Modes",
    "PhaseAverage",
    "Result",
    "Rig",
    "Statistics",
    "Table",
    "calibrate",
    "circulation",
    "export",
    "fit",
    "load_model",
    "merge",
    "modes",
    "open_result",
    "phase_average",
    "plot",
    "probe",
    "process",
    "process_each",
    "profile",
    "read_rig",
    "spectrum",
    "stats",
    "transform",
    "vortices",
]

_HOMES = {
    "analysis.averages.stats": ("PhaseAverage", "Statistics", "phase_average", "stats"),
    "analysis.public": ("Modes", "Table", "circulation", "modes", "probe", "profile", "spectrum"),
    "analysis.vortices.public": ("vortices",),
    "api": ("Flow", "fit", "load_model", "process", "process_each"),
    "calibration_api": ("Calibration", "calibrate"),
    "cameras.rig_file": ("Rig", "read_rig"),
    "combining.merging": ("merge",),
    "combining.transforming": ("transform",),
    "exporting.export": ("export",),
    "records": ("Frame",),
    "results.result": ("Result", "open_result"),
    "viewing.public": ("plot",),
}


def __getattr__(name: str) -> Any:
    """Load a part of the API on first use, so that the program's help does not wait for NumPy."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"nof_tf.{module}"), name)
    raise AttributeError(f"module 'nof_tf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
