"""What would this unknown measure?

    unknown --Material--> medium --Wave--> scattered field --Readout--> values

Subclass one of the three to change that link, and hold it to :func:`check_derivative`.
"""

from .maps import Linearized, check_derivative
from .materials import Material
from .readouts import Readout
from .waves import Wave

__all__ = ["Linearized", "Material", "Readout", "Wave", "check_derivative"]
