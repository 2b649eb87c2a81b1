"""The first place of `nof_tf.read_rig`. Released programs import it from here."""

from nof_tf.cameras.rig_file import read_rig

__all__ = ["read_rig"]
