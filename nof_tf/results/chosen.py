"""The single numbers that a time step carries in `chosen`, and the role of each."""

from enum import Enum, auto

from nof_tf.imaging.cleaning.words import PREFIX as CLEANING_PREFIX
from nof_tf.results.extras import FLAG_SUFFIX


class Role(Enum):
    """What an entry of `chosen` is for.

    Attributes:
        HYPERPARAMETER: the fit chose it, unless the user gave it, and the field depends on it.
        DIAGNOSTIC: it was measured on the finished field.
        CLEANING: it says what was done to the images.
        SAMPLE: it says which pairs stand behind the step.
        FLAG: it is 1 at the steps that have one of the extra outputs.
    """

    HYPERPARAMETER = auto()
    DIAGNOSTIC = auto()
    CLEANING = auto()
    SAMPLE = auto()
    FLAG = auto()


_NAMES = {
    Role.HYPERPARAMETER: {
        "smoothing",
        "divergence_weight",
        "w_weight",
        "time_bandwidth",
        "penalty_weight",
        "physics_weight",
        "continuity_weight",
        "bandwidth",
        "trunk_share",
        "mean_share",
    },
    Role.SAMPLE: {"mean_pairs", "pairs", "first_pair", "last_pair", "phase"},
}


def role_of(name: str) -> Role:
    """Return the role of an entry. Any that is not declared here, such as `resolution`, is a diagnostic."""
    if name.startswith(CLEANING_PREFIX):
        return Role.CLEANING
    if name.endswith(FLAG_SUFFIX):
        return Role.FLAG
    return next((role for role, names in _NAMES.items() if name in names), Role.DIAGNOSTIC)


class Chosen(dict[str, float]):
    """One step's numbers by name. Users see a plain dictionary, and the library selects from it by role."""

    def of(self, *roles: Role) -> dict[str, float]:
        """Return the entries that have one of these roles."""
        return {name: value for name, value in self.items() if role_of(name) in roles}
