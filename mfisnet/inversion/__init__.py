"""How does one fit proceed?

    objective = mean over frequencies of Misfit(values, measured) + Prior(unknown)

Subclass either term, and hold it to :func:`mfisnet.forward.check_derivative`. A callback is a
function of a :class:`Step`. A method works on a :class:`State`, in each :class:`Sweep`.
"""

from ..forward.maps import Quadratic
from .misfits import Misfit
from .priors import Denoiser, Prior, TotalVariation
from .problem import Step
from .schedule import Sweep
from .state import State

__all__ = ["Denoiser", "Misfit", "Prior", "Quadratic", "State", "Step", "Sweep", "TotalVariation"]
