import re
import subprocess
import sys

import pytest

from nof_tf_cli.main import COMMANDS


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from nof_tf_cli.main import app\n"
        "app(['process', '--help'], standalone_mode=False)\n"
        "assert not {'tensorflow', 'numpy', 'vtkmodules', 'cv2', 'matplotlib', 'bokeh'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0 and "--preset" in done.stdout, done.stderr


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_no_switch_is_shown_as_taking_a_value(cli, command):
    shown = cli(*command.split(), "--help").out
    assert "--help" in shown and not re.search(r"<bool>|BOOL", shown)
