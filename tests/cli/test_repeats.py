"""No option of any command loses a value by being given twice."""

import pytest
import typer

from nof_tf.errors import InputError
from nof_tf_cli.main import COMMANDS, app
from nof_tf_cli.repeats import refuse_repeats

PROGRAM = typer.main.get_command(app)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_keeps_both_values_or_refuses_them(name):
    command = PROGRAM.commands[name]
    for option in (p for p in command.params if p.param_type_name == "option"):
        first, last = option.opts[0], option.opts[-1]
        if option.is_flag:
            same, different = [first, last], [first, *option.secondary_opts]
        else:
            one, two = ["1"] * option.nargs, ["2"] * option.nargs
            same, different = [first, *one, last, *one], [last, *one, first, *two]
        refuse_repeats(command, command.context_class(command), same)
        if not option.multiple and len(different) > 1:
            with pytest.raises(InputError, match=f"^{first} "):
                command.make_context(name, different)


def test_two_circles_of_a_profile_get_one_message(cli):
    done = cli("profile", "a.h5", "--centre", "0,0", "--centre", "1,0", "--radius", "5")
    assert (
        done.code == 1 and "--centre can be given only once, but is given as '0,0' and as '1,0'" in done.err
    )


def test_a_trouble_has_one_strength(cli):
    done = cli("synth", "-o", "a", "--trouble", "lit-body", "--trouble", "dim", "--trouble", "lit_body=2")
    assert done.code == 1 and "--trouble is given as 'lit-body' and as 'lit_body=2'" in done.err
