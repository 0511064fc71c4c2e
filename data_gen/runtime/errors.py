"""The one exception that commands show without a traceback."""


class InputError(ValueError):
    """An argument, setting or file cannot be used. The message says what would do."""


class ConvergenceError(InputError):
    """GMRES stopped above its tolerance."""
