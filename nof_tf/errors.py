"""The one exception that stands for a user's mistake."""


class InputError(ValueError):
    """A file or setting cannot be used. The message names it, the cause and, where there is one, the fix.

    A message writes a setting as a keyword in backticks: `dt=`, `pairing="ab"`, `steady=True`. So do warnings
    and descriptions. The command-line program prints exactly these forms as its flags.
    """
