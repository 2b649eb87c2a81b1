"""Kept for programs that import `nof_tf.cameras.rig_file.read_rig`."""
