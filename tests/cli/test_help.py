import re
import subprocess
import sys
from dataclasses import fields

import pytest
import typer.main

from nof_tf.settings import Settings
from nof_tf_cli.main import COMMANDS, app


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


def test_process_has_a_flag_with_help_for_every_setting():
    process = typer.main.get_command(app).commands["process"]
    flags = {parameter.opts[0]: parameter.help for parameter in process.params[1:]}
    assert all(flags["--" + setting.name.replace("_", "-")] for setting in fields(Settings))
    assert flags["--pressure"] == "Fit pressure too, with --time-resolved or --steady."
