"""Someone's program that fits a folder of images on a worker, and fails if its own settings change."""

import logging
import os
import sys

import distributed  # noqa: F401 (it sets up its loggers when it is imported)

import nof_tf


class ImportWatcher:
    def find_spec(self, name, path, target=None):
        if name == "nof_tf.training.fit":
            os.write(2, b"The worker is heard\n")


def state():
    loggers = [logging.getLogger(name) for name in ("", "distributed")]
    return dict(os.environ) | {one: (one.level, [each.level for each in one.handlers]) for one in loggers}


sys.meta_path.insert(0, ImportWatcher())  # also in the worker, which imports this file
if __name__ == "__main__":
    process, before = nof_tf.process, state()
    process(sys.argv[1], "out.h5", workers=1)
    after = state()
    assert not (changed := [key for key in before | after if before.get(key) != after.get(key)]), changed
