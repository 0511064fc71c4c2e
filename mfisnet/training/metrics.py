"""Scores of each sample, summarised as a mean and a standard deviation over all processes."""

from __future__ import annotations

import csv
import inspect
import io
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import torch
import torchmetrics
from torch import Tensor, nn
from torchmetrics.functional.image import structural_similarity_index_measure
from torchmetrics.utilities import dim_zero_cat

from data_gen import InputError
from data_gen.runtime import write_bytes

from ..data.terms import Described, build_any, class_name, is_amount, terms
from ..parts import Part
from .context import Context, squared


class Metric(Described, Part, torchmetrics.Metric, kind="metrics"):
    """A torchmetrics metric that keeps each sample's score. Write :meth:`per_sample`."""

    full_state_update = False
    needs_data: ClassVar[bool] = False
    """Whether it reads ``context.data``. Validation skips it, unless a callback monitors it."""
    per_sample_values: list[Tensor]

    def __init__(self, sync_on_compute: bool = True) -> None:
        super().__init__(sync_on_compute=sync_on_compute)
        self.add_state("per_sample_values", [], dist_reduce_fx="cat")
        self.columns = [vars(type(self)).get("name") or type(self).__name__.lower()]

    def per_sample(self, estimate: Tensor, truth: Tensor, context: Any) -> Any:
        """Two of (sample, y, x) -> (sample,), or a dictionary of such columns by their names.

        Leave out the :class:`Context` if you do not need it.
        """
        raise NotImplementedError

    def update(self, estimate: Tensor, truth: Tensor, context: Context | None = None) -> None:
        """Both are (sample, y, x)."""
        dtype = torch.promote_types(torch.result_type(estimate, truth), torch.float32)
        given: list[Any] = [images.detach().to(dtype) for images in (estimate, truth)]
        wants_context = len(inspect.signature(self.per_sample).parameters) > 2
        with torch.autocast(estimate.device.type, enabled=False):
            found = self.per_sample(*given, *[context] * wants_context)
        named = found if isinstance(found, dict) else {self.columns[0]: found}
        columns = [torch.as_tensor(column) for column in named.values()]
        if any(column.shape != (len(truth),) or column.is_complex() for column in columns):
            raise InputError(
                f"{self.label} must give a real number for each of the {len(truth)} samples; found "
                f"{columns[0].dtype} {tuple(columns[0].shape)}."
            )
        self.columns = list(named)
        self.per_sample_values.append(torch.stack(columns, 1).to(self.device, dtype.to_real()))

    def compute(self) -> dict[str, Tensor]:
        """The ``mean`` and ``std`` of each column, and the ``count`` of the samples so far."""
        kept = self.per_sample_values
        values = dim_zero_cat(kept) if len(kept) else torch.full((1, 1), torch.nan)
        host = values.cpu().numpy().astype(np.float64)  # Apple's GPUs have no float64
        with np.errstate(invalid="ignore"):
            summary = {"mean": host.mean(0), "std": host.std(0), "count": len(kept) and len(host)}
        return {key: values.new_tensor(np.squeeze(v).tolist()) for key, v in summary.items()}


class RelativeL2(Metric, name="rel_l2"):
    """‖estimate − truth‖ / ‖truth‖. ``compute`` returns ``mean``, ``std`` and ``count``."""

    higher_is_better = False

    def per_sample(self, estimate: Tensor, truth: Tensor, context: Any = None) -> Tensor:
        error, size = (squared(images).flatten(1).sum(1) for images in (estimate - truth, truth))
        return (error / size).sqrt()


class PSNR(Metric, name="psnr"):
    """In decibels, the peak being each truth's range. ``compute`` is as for RelativeL2."""

    higher_is_better = True

    def per_sample(self, estimate: Tensor, truth: Tensor, context: Any = None) -> Tensor:
        error = squared(estimate - truth).flatten(1).mean(1)
        return 10 * torch.log10(_range(truth) ** 2 / error)


class SSIM(Metric, name="ssim"):
    """Structural similarity, with a Gaussian window of 1.5 pixels and each truth's range."""

    higher_is_better = True

    def per_sample(self, estimate: Tensor, truth: Tensor, context: Any = None) -> Tensor:
        return ssim(estimate, truth)


class Bands(Metric, name="bands"):
    """The relative L2 error within rings of spatial frequency: ``band_0_2``, ``band_2_4``, …

    Args:
        edges: in cycles across the square, rising. By default, octaves up to the grid's limit.
    """

    higher_is_better = False

    def __init__(self, edges: Sequence[float] | None = None) -> None:
        super().__init__()
        listed = isinstance(edges, Sequence) and len(edges) > 1 and all(map(is_amount, edges))
        if edges is not None and not (listed and list(edges) == sorted(set(edges))):
            raise InputError(f"metrics=bands needs two or more rising edges; found {edges}.")
        self.edges = edges

    def per_sample(self, estimate: Tensor, truth: Tensor, context: Any = None) -> Any:
        size = truth.shape[-1]
        edges = self.edges or [
            0,
            *(2**n for n in range(1, math.ceil(math.log2(size / 2)))),
            size / 2,
        ]
        axis = torch.fft.fftfreq(size, device=truth.device).mul(size).round()
        radius = torch.hypot(axis[:, None], axis)
        error, power = (squared(torch.fft.fft2(images)) for images in (estimate - truth, truth))
        bands = {}
        for low, high in itertools.pairwise(edges):
            if not (ring := (low <= radius) & (radius < high)).any():
                raise InputError(
                    f"metrics=bands: a grid of {size} has no frequency from {low:g} to {high:g}."
                )
            bands[f"band_{low:g}_{high:g}"] = (error[:, ring].sum(1) / power[:, ring].sum(1)).sqrt()
        return bands


class Misfit(Metric, name="misfit"):
    """‖F(estimate) − d‖ / ‖d‖ for the corrupted data d, as a root mean square over frequencies."""

    higher_is_better, needs_data = False, True

    def per_sample(self, estimate: Tensor, truth: Tensor, context: Context | None) -> Tensor:
        if context is None:
            raise InputError("metrics=misfit needs the data: update(estimate, truth, context).")
        return context.squared_misfit(estimate).mean(1).sqrt()


class _Foreign(Metric):
    """Any metric of torchmetrics, or a function, given one sample (1, 1, y, x) at a time."""

    def __init__(self, function: Callable[[Tensor, Tensor], Tensor]) -> None:
        super().__init__()
        self.function = function
        self.columns = [getattr(function, "__name__", type(function).__name__).lower()]
        if not callable(function):
            raise InputError(f"metrics={self.columns[0]} must derive from mfisnet.training.Metric.")

    def describe(self) -> Any:
        return {"name": class_name(type(self.function))}

    def per_sample(self, estimate: Tensor, truth: Tensor, context: Any = None) -> Tensor:
        pairs = zip(estimate.contiguous(), truth.contiguous(), strict=True)
        found = [self.function(one[None, None], other[None, None]) for one, other in pairs]
        if isinstance(self.function, torchmetrics.Metric):
            self.function.reset()
        return torch.stack([torch.as_tensor(value).squeeze() for value in found])


def _parts(images: Tensor) -> Tensor:
    """(sample, y, x) -> (sample, part, y, x): the real part, and any imaginary one."""
    return torch.stack([images.real, images.imag], 1) if images.is_complex() else images[:, None]


def _range(truth: Tensor) -> Tensor:
    values = _parts(truth).flatten(1)
    return values.amax(1) - values.amin(1)


def ssim(estimate: Tensor, truth: Tensor) -> Tensor:
    """Two of (sample, y, x) -> (sample,), with gradients."""
    dtype, scale = torch.result_type(estimate, truth), _range(truth)[:, None, None]
    pair = [
        _parts(images.to(dtype) / torch.where(scale > 0, scale, 1)) for images in (estimate, truth)
    ]
    found = structural_similarity_index_measure(pair[0], pair[1], data_range=1.0, reduction="none")
    assert isinstance(found, Tensor)
    return found.reshape(len(truth))


class Scores(nn.Module):
    """``rel_l2``, ``psnr``, and the metrics that ``choice`` names, on the same samples."""

    def __init__(self, choice: Any = ()) -> None:
        super().__init__()
        chosen: list[Metric] = []
        for number, part in terms(() if choice is None else choice, "metrics", "weight"):
            if number is not None:
                raise InputError(f"metrics={choice} cannot have weights; list the names alone.")
            built = build_any(Metric, part)
            chosen.append(built if isinstance(built, Metric) else _Foreign(built))
        self.chosen = [metric for metric in chosen if type(metric) not in (RelativeL2, PSNR)]
        self.error = RelativeL2()
        self.others = nn.ModuleList([PSNR(), *self.chosen])

    @property
    def metrics(self) -> list[Metric]:
        return [self.error, *self.others]  # type: ignore[list-item]

    def update(self, estimate: Any, truth: Any, context: Context | None = None) -> None:
        """Arrays or tensors, (sample, y, x)."""
        for metric in self.metrics:
            metric.update(torch.as_tensor(estimate), torch.as_tensor(truth), context)

    def samples(self) -> dict[str, np.ndarray]:
        """Each column's score for each sample that this process has seen."""
        return {
            name: column
            for metric in self.metrics
            if metric.update_called
            for name, column in zip(
                metric.columns, dim_zero_cat(metric.per_sample_values).cpu().numpy().T, strict=True
            )
        }

    def summary(self) -> dict[str, float]:
        """``COLUMN_mean`` and ``COLUMN_std`` over this process's samples, and ``num_samples``."""
        columns = self.samples()
        with np.errstate(invalid="ignore"):
            found = {
                f"{name}_{reduce.__name__}": float(reduce(values, dtype=np.float64))
                for name, values in columns.items()
                for reduce in (np.mean, np.std)
            }
        return found | {"num_samples": len(columns["rel_l2"])}

    def write(self, path: Path, indices: Iterable[int], **more: np.ndarray) -> None:
        """A CSV file with a row for each sample, and ``more`` columns after the metrics.

        ``indices`` are the samples' places in the split.
        """
        columns, text = self.samples() | more, io.StringIO()
        rows = zip(indices, *columns.values(), strict=True)
        csv.writer(text, lineterminator="\n").writerows([("sample", *columns), *rows])
        write_bytes(path, text.getvalue().encode())
