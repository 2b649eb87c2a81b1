"""No string in the library holds a flag, and each keyword that it names has one in the program."""

import ast
import re
from pathlib import Path

import typer.main

import nof_tf
from nof_tf_cli.main import app
from nof_tf_cli.messages import as_flags

LIBRARY = Path(nof_tf.__file__).parent
OTHERS_FLAGS = {"--query-gpu=", "--format=csv,noheader", "--tf_xla_persistent_cache_directory"}
PYTHON_ONLY = {"losses", "callbacks", "wall_b"}  # arguments of `fit`, which no command calls


def strings():
    for path in sorted(LIBRARY.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield f"{path.relative_to(LIBRARY)}:{node.lineno}", node.value


def test_no_string_holds_a_flag():
    flag = re.compile(r"(?<![\w-])(--[a-z]|-o\b)")
    assert [place for place, text in strings() if flag.search(text) and text not in OTHERS_FLAGS] == []


def test_every_keyword_becomes_a_flag_that_exists():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for parameter in command.params for flag in parameter.opts}
    unknown = [
        f"{place} {name}"
        for place, text in strings()
        for name in re.findall(r"`([a-z_]+)=", text)
        if name not in PYTHON_ONLY and as_flags(f"`{name}=`") not in flags
    ]
    assert unknown == []
