"""`nof-tf transform`"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from nof_tf_cli.messages import say, warn
from nof_tf_cli.result_options import Overwrite, reading

Output = Annotated[
    Path,
    typer.Option(
        "--output", "-o", metavar="FILE.h5", help="The new result. A .pvd goes beside it.", show_default=False
    ),
]


@contextmanager
def printing_warnings() -> Iterator[None]:
    """Print the library's warnings from inside this block as the program's own, once it is over."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    for warning in caught:
        warn(str(warning.message))


def command(
    source: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A finished result, or statistics.", show_default=False)
    ],
    output: Output,
    zero: Annotated[
        str | None,
        typer.Option(metavar="X,Y", help="First make this point the origin. In mm, or px without a scale."),
    ] = None,
    rotate: Annotated[
        float | None,
        typer.Option(
            metavar="DEG", help="Then turn the axes anticlockwise. With 90, the old y is the new x."
        ),
    ] = None,
    flip: Annotated[str | None, typer.Option(metavar="x|y", help="Then reverse this axis.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Move, turn or flip the axes of a result. Vectors, stresses, walls and cameras follow."""
    from nof_tf.combining.transforming import transform

    with reading(source) as result, printing_warnings():
        transform(result, output, zero=zero, rotate=rotate, flip=flip, overwrite=overwrite)
    say(f"Wrote {output} and {output.with_suffix('.pvd')}")
