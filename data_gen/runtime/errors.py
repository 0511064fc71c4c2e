"""The one exception that commands show without a traceback."""


class InputError(ValueError):
    """An argument, setting or file cannot be used. The message says what would do."""


class DamagedFile(InputError):
    """A file was read, and its bytes are wrong. One that cannot be read now is not this."""


class ConvergenceError(InputError):
    """GMRES stopped above its tolerance."""
