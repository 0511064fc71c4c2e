"""Training in stages, with Lightning. Losses and metrics of your own derive from these."""

from .context import Context
from .losses import Loss
from .metrics import Metric

__all__ = ["Context", "Loss", "Metric"]
