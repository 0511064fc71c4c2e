"""Checkpoints: tensors and plain values only, so that loading one runs nothing that it names.

docs/training.md describes the format.
"""

from __future__ import annotations

import inspect
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from data_gen import Geometry, InputError
from data_gen.dataset import check_version, pack_geometry
from data_gen.runtime import write_bytes

from ..uncertainty import Calibration
from .base import Network, is_registered, network_class

FORMAT_VERSION = 3
"""Version 2 added sensors, and 3 the wave, complex objects and sensors that differ by frequency.
A checkpoint has the lowest version that can describe it."""
SHIPPED = Path(__file__).parents[1] / "weights"
_NOT_STORED = "<not stored>"
"""Stands for an option that is code, such as a function that builds a block."""


def build_network(
    name: str, nu: Sequence[float], grid_size: int, options: Mapping[str, Any]
) -> Network:
    """A registered network, with each option checked against the type of its default."""
    build = network_class(name)
    parameters = inspect.signature(build).parameters
    for key, value in options.items():
        default = parameters[key].default if key in parameters else None
        if type(default) in (int, bool) and type(value) is not type(default):
            raise InputError(f"model.{key} must be like {default!r}; found {value!r}.")
    try:
        return build(nu, grid_size, **options)
    except TypeError as error:
        raise InputError(f"model={name} cannot take these settings: {error}") from error


def copy_weights(module: torch.nn.Module) -> dict[str, torch.Tensor]:
    """Its ``state_dict``, on the host and safe from later training."""
    options: dict[str, Any] = {"copy": True, "memory_format": torch.contiguous_format}
    return {key: value.detach().to("cpu", **options) for key, value in module.state_dict().items()}


def save_checkpoint(
    path: Path, network: Network, extra: dict[str, Any], half: bool = False
) -> None:
    """Write atomically. ``half`` stores the learned weights in float16."""
    weights = copy_weights(network)
    if half:
        weights |= {key: weights[key].half() for key, _ in network.named_parameters()}
    write_checkpoint(path, describe(network) | {"state_dict": weights} | extra)


def write_checkpoint(path: Path, content: dict[str, Any]) -> None:
    buffer = io.BytesIO()
    torch.save(content, buffer)
    write_bytes(path, buffer.getbuffer())


def describe(network: Network) -> dict[str, Any]:
    """What a checkpoint needs, beside the ``state_dict``, to build the network again."""
    description: dict[str, Any] = {
        "name": network.name,
        "nu": network.nu,
        "grid_size": network.grid_size,
        "options": network.options,
    }
    sensors = network.coordinates.geometries
    newer = {
        "geometries": len(set(sensors)) > 1 and sensors,
        "wave": network.wave != "scalar" and network.wave,
        "complex_valued": network.complex_valued,
    }
    description |= {key: value for key, value in newer.items() if value}
    if len(set(sensors)) == 1:
        description["geometry"] = sensors[0]
    content: dict[str, Any] = {"format_version": 3 if any(newer.values()) else 2 if sensors else 1}
    # Only ever shown, in a message: a checkpoint must not choose what is imported.
    content["defined_in"] = sorted({type(part).__module__ for part in _own_parts(network)})
    return content | {"network": plain(description)}


def _own_parts(network: Network) -> list[Network]:
    """The network and its blocks, as far as their classes are the user's."""
    parts = (part for part in network.modules() if isinstance(part, Network))
    return [part for part in parts if not type(part).__module__.startswith("mfisnet.")]


def plain(value: Any) -> Any:
    """``value`` in the types that load with ``weights_only=True``."""
    if isinstance(value, Geometry):
        return pack_geometry(value)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if value is None or isinstance(value, bool | int | float | str | torch.Tensor):
        return value
    return [plain(item) for item in value] if isinstance(value, Sequence) else _NOT_STORED


def find_checkpoint(source: str | Path) -> Path:
    """The file that a run folder, a file name or the name of shipped weights stands for."""
    shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.ckpt"))}
    if isinstance(source, str) and source in shipped:
        return shipped[source]
    path = Path(source)
    for candidate in (path, path / "checkpoints" / "best.ckpt", path / "best.ckpt"):
        if candidate.is_file():
            return candidate
    if (path / "config.yaml").is_file():
        raise InputError(f"The run {path} has no best.ckpt yet. Finish it with resume={path}.")
    raise InputError(
        f"There is no checkpoint at {path}; expected a run folder, a file, or one of "
        f"{', '.join(shipped)}."
    )


def read_checkpoint(source: str | Path) -> dict[str, Any]:
    path = find_checkpoint(source)
    try:
        stream = io.BytesIO(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be opened now: {error.strerror}.") from error
    try:
        content = torch.load(stream, map_location="cpu", weights_only=True)
    except Exception as error:  # a damaged pickle can raise nearly anything
        raise InputError(
            f"{path} is damaged, or holds more than tensors and plain values "
            f"({type(error).__name__}). It was not loaded."
        ) from error
    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
        raise InputError(f"{path} is not a checkpoint of mfisnet: it has no format version.")
    check_version(content["format_version"], path, FORMAT_VERSION)
    if not {"network", "state_dict"} <= set(content):
        raise InputError(f"{path} is not a checkpoint of mfisnet: it describes no network.")
    return content


def load_weights(network: Network, content: Mapping[str, Any]) -> None:
    stored = content["network"]
    if stored["name"] == "general" != network.name:
        raise InputError(
            "Only model=guided can begin from the general weights, and it does so by itself on "
            "your own sensors or objects. Elsewhere, ask for it with model.general=true."
        )
    try:
        if (stored["name"], tuple(stored["nu"])) != (network.name, network.nu):
            raise RuntimeError("another network")
        network.adopt(stored)
        weights = content["state_dict"]
        if "pytorch-lightning_version" in content:  # a user's module may hold more than the network
            weights = {key: weights[key] for key in network.state_dict() if key in weights}
        network.load_state_dict(weights)
    except RuntimeError as error:
        stored = {key: value for key, value in stored.items() if not key.startswith("geometr")}
        raise InputError(
            f"The checkpoint's weights, for {stored}, do not fit {network.name} with "
            f"nu={list(network.nu)}, a grid of {network.grid_size} and {network.options}."
        ) from error


def load_model(path: str | Path) -> Network:
    """A trained network, on the CPU and in evaluation mode.

    Args:
        path: a run folder, a checkpoint file, or the name of shipped weights: ``pretrained``,
            ``guided`` or ``general``. For a network of your own, import its class first.
    """
    content = read_checkpoint(path)
    if not content["network"]["name"] or _NOT_STORED in content["network"]["options"].values():
        raise InputError(
            f"The network in {path} was built from code that has no registered name. Build it "
            "again, and use InverseScatteringModule.load_from_checkpoint(path, network=network)."
        )
    stored = content["network"]
    for name in (stored["name"], stored["options"].get("block")):
        if isinstance(name, str) and not is_registered(name):
            raise InputError(_what_to_import(path, name, content.get("defined_in", [])))
    with torch.random.fork_rng(devices=[]):
        network = build_network(
            stored["name"], stored["nu"], stored["grid_size"], stored["options"]
        )
    load_weights(network, content)
    if "error_bars" in content:
        network.error_estimator = Calibration.from_dict(content["error_bars"])
    return network.eval()


def _what_to_import(path: str | Path, name: str, modules: Sequence[Any]) -> str:
    plausible = [m for m in modules if isinstance(m, str) and re.fullmatch(r"[\w.]+", m)]
    named = ", ".join(module for module in plausible if module != "__main__")
    first = f"`import {named}`" if named else "run the code that declares its class"
    return (
        f"{path} holds a network called {name!r}, which is not one of mfisnet's, and a checkpoint "
        f"never imports anything itself. In Python, {first} before you load it. For a command, "
        "work in the folder whose conf/model/*.yaml names the class, or give mfisnet.evaluate "
        "imports=MODULE."
    )


def load_fastest(path: str | Path) -> Network:
    """:func:`load_model`, on the GPU if there is one."""
    return load_model(path).to("cuda" if torch.cuda.is_available() else "cpu")
