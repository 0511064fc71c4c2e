"""The networks. Every module here is imported, so a new file registers its own."""

import importlib
import pkgutil

from ..data.coordinates import AS_MEASURED, CARTESIAN, POLAR
from .base import Network, network_class

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f".{_module.name}", __name__)

__all__ = ["AS_MEASURED", "CARTESIAN", "POLAR", "Network", "network_class"]
