"""With this folder on PYTHONPATH, a process and its children load the fake solver as the real one."""

import importlib.util
import sys
from pathlib import Path


class Finder:
    def find_spec(self, name, path, target=None):
        if name == "nof_tf.training.fit":
            return importlib.util.spec_from_file_location(name, Path(__file__).parents[1] / "fake_solver.py")
        return None


sys.meta_path.insert(0, Finder())
