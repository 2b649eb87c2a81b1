"""The one exception that stands for a user's mistake."""


class InputError(ValueError):
    """A file or setting cannot be used. The message names it, the cause and, where there is one, the fix."""
