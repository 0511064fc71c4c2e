"""What training minimises."""

from __future__ import annotations

import inspect
from typing import Any

import torch
from torch import Tensor, nn

from data_gen import InputError

from ..data.terms import Described, build_any, class_name, is_amount, terms
from ..forward.accuracy import ACCURACY
from ..parts import Part
from .context import Context, squared
from .metrics import ssim


class Loss(Described, Part, nn.Module, kind="loss"):
    """Compares a block's estimates with its targets. Write :meth:`forward`.

    Losses add and scale: ``Huber() + 0.1 * Loss.build("ssim")``.
    """

    needs_data: bool = False
    """Whether it reads ``context.data``, which then holds every frequency up to the block's."""

    def forward(self, estimate: Tensor, target: Tensor, context: Context) -> Tensor:
        """Two of (batch, c, d) on the network's grid -> one number.

        Leave out the :class:`Context` if you do not need it.
        """
        raise NotImplementedError

    def value(self, estimate: Tensor, target: Tensor, context: Context) -> Tensor:
        """:meth:`forward`, checked, and in full precision whatever the Trainer's."""
        if target.is_complex() and not estimate.is_complex():
            raise InputError(
                "The objects are complex, and this network draws real images. One of your own must "
                "return complex images from step. Weights trained on real objects do not fit."
            )
        dtype = torch.result_type(estimate, target)
        with torch.autocast(estimate.device.type, enabled=False):
            found = self(estimate.to(dtype), target.to(dtype), context)
        if not (isinstance(found, Tensor) and found.ndim == 0 and found.is_floating_point()):
            shown = f"{found.dtype} {tuple(found.shape)}" if isinstance(found, Tensor) else found
            raise InputError(f"A loss must return one real number as a tensor; found {shown}.")
        return found

    @classmethod
    def build(cls, choice: Any) -> Loss:
        """A loss from a name, ``module.Class``, a mapping with its arguments, or a sum of those.

        A function or a torch loss of ``(estimate, target)`` will do too.
        """
        found = [
            (1.0 if w is None else w, build_any(Loss, part))
            for w, part in terms(choice, "loss", "weight")
        ]
        alone = len(found) == 1 and found[0][0] == 1 and _takes_context(found[0][1])
        return found[0][1] if alone and isinstance(found[0][1], Loss) else _Sum(*found)

    def __add__(self, other: Any) -> Loss:
        return Loss.build([self, other])

    def __mul__(self, weight: float) -> Loss:
        return _Sum((weight, self))

    __rmul__ = __mul__


def _takes_context(loss: Any) -> bool:
    function = loss.forward if isinstance(loss, nn.Module) else loss
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return False
    required = (p for p in parameters[2:] if p.default is p.empty)
    named = any(p.name == "context" for p in parameters)
    return named or any(p.kind is p.POSITIONAL_OR_KEYWORD for p in required)


class _Sum(Loss):
    def __init__(self, *weighted: tuple[float, Any]) -> None:
        super().__init__()
        weights = [weight for weight, _ in weighted]
        if not (all(map(is_amount, weights)) and any(weights)):
            raise InputError(f"loss needs weights of 0 or more, not all 0; found {weights}.")
        if refused := [type(part).__name__ for _, part in weighted if not callable(part)]:
            raise InputError(f"loss={refused[0]} cannot be called with (estimate, target).")
        self.terms: list[tuple[float, Any, bool]] = []
        for weight, part in weighted:  # sums are flattened, so a rebuilt one has the same keys
            inner = part.terms if isinstance(part, _Sum) else [(1, part, _takes_context(part))]
            self.terms += [(weight * w, term, wants) for w, term, wants in inner if weight]
        self.parts = nn.ModuleList(p for _, p, _ in self.terms if isinstance(p, nn.Module))
        self.needs_data = any(getattr(part, "needs_data", False) for _, part, _ in self.terms)

    def forward(self, estimate: Tensor, target: Tensor, context: Context) -> Tensor:
        values = [w * part(estimate, target, *[context] * wants) for w, part, wants in self.terms]
        return sum(values[1:], values[0])

    def describe(self) -> Any:
        found = []
        for weight, part, _ in self.terms:
            kind = part if inspect.isroutine(part) else type(part)
            own = part.describe() if isinstance(part, Loss) else {"name": class_name(kind)}
            found.append(own | {"weight": weight})
        return found


class MeanSquaredError(Loss, name="mse"):
    """The paper's."""

    def forward(self, estimate: Tensor, target: Tensor, context: Context) -> Tensor:
        return context.mean(squared(estimate - target))


class L1(Loss, name="l1"):
    """The mean absolute error."""

    def forward(self, estimate: Tensor, target: Tensor, context: Context) -> Tensor:
        return context.mean((estimate - target).abs())


class Relative(Loss, name="relative"):
    """The mean of ‖estimate − target‖ / ‖target‖, so that faint objects count like strong ones."""

    def forward(self, estimate: Tensor, target: Tensor, context: Context) -> Tensor:
        error, size = (
            torch.linalg.vector_norm(images * context.area**0.5, dim=(1, 2))
            for images in (estimate - target, target)
        )
        return (error / torch.where(size > 0, size, 1)).mean()


class StructuralDissimilarity(Loss, name="ssim"):
    """One minus the structural similarity, on the Cartesian grid."""

    def forward(self, estimate: Tensor, target: Tensor, context: Context) -> Tensor:
        return 1 - ssim(context.to_cartesian(estimate), context.to_cartesian(target)).mean()


class DataConsistency(Loss, name="data_consistency"):
    """The mean of ‖F(estimate) − d‖² / ‖d‖², through the solver. It does not read the target.

    It costs a solve and its adjoint for each sample, and each frequency up to the block's.

    Args:
        accuracy: of the solver. The default is coarser than that of generated data.
    """

    needs_data = True

    def __init__(self, accuracy: float = ACCURACY) -> None:
        super().__init__()
        if not (is_amount(accuracy) and 1e-7 <= accuracy <= 0.1):
            raise InputError(f"loss.accuracy must be from 1e-7 to 0.1; found {accuracy}.")
        self.accuracy = accuracy

    def forward(self, estimate: Tensor, target: Tensor, context: Context) -> Tensor:
        return context.squared_misfit(context.to_cartesian(estimate), self.accuracy).mean()
