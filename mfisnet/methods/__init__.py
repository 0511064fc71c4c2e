"""Which fits make a method? Subclass :class:`Method` for one of your own."""

from . import csi, dbim, linear, recursive, refined  # noqa: F401 (they register their methods)
from .base import Method

__all__ = ["Method"]
