"""``python -m data_gen``: write, complete or extend a dataset."""

import logging
import math
import time
from dataclasses import dataclass
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from .dataset.config import Data, frequencies
from .dataset.generate import generate_dataset
from .dataset.importing import Imported, import_potentials
from .dataset.layout import Manifest
from .runtime import InputError, cli
from .solver.checks import check_wavenumber


@dataclass
class _Work:
    potentials: str | None = None
    invert: bool = False
    workers: int | None = None
    backend: str = "auto"
    shard: int = 0
    shards: int = 1


def _read(config: DictConfig) -> tuple[Data, list[float], _Work]:
    values = cli.plain(config)
    if values["data"]["like"] is not None:
        raise InputError(
            "data.like belongs to python -m mfisnet.train and mfisnet.evaluate, which read scans "
            "and generate the data they need. Here, give data.sources and data.receivers."
        )
    for key in OmegaConf.load(cli.CONF / "loading.yaml"):
        del values["data"][key]
    data, nu = cli.build(Data, values["data"], "data"), frequencies(values["freqs"]["nu"])
    work = cli.build(_Work, {key: values[key] for key in vars(_Work())}, "")
    data.check()
    if work.potentials is None:
        check_wavenumber(math.tau * nu[-1], data.grid_size)
    return data, nu, work


def _generate(config: DictConfig) -> None:
    data, nu, work = _read(config)
    options, typed = vars(work), cli.typed_keys()
    invert = options.pop("invert")
    if (source := work.potentials) is not None:
        own = import_potentials(source, data, data.typed_counts(typed), data.asked(typed), invert)
        data.root, options["potentials"] = data.root or str(_root_for(Path(source), own)), own
    began = time.perf_counter()
    done = generate_dataset(data.folder, nu, data.counts, data, **options)
    result = f"wrote {done} samples in {time.perf_counter() - began:.0f} s" if done else "complete"
    logging.getLogger("data_gen").info("%s: %s.", data.folder, result)


def _root_for(source: Path, own: Imported) -> Path:
    """Named after the source, unless that name holds another import of it."""
    root = Path(f"data/{source.resolve().name if source.is_dir() else source.stem}-measured")
    manifest = Manifest.read(root)
    return (
        own.settings.default_root()
        if manifest and manifest.settings.differences(own.settings)
        else root
    )


if __name__ == "__main__":
    cli.run("dataset", _generate, _read, paths=("data.root", "potentials"), numbered=("freqs",))
