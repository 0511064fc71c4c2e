"""Training in stages, with Lightning. Losses and metrics of your own derive from these."""

from . import task_metrics  # noqa: F401 (it registers its metrics)
from .context import Context
from .losses import Loss
from .metrics import Metric

__all__ = ["Context", "Loss", "Metric"]
