"""``python -m data_gen``: write, complete or extend a dataset."""

import logging
import math
import time
from dataclasses import dataclass
from pathlib import Path

from omegaconf import DictConfig, OmegaConf

from .dataset.config import Data, frequencies
from .dataset.generate import generate_dataset
from .runtime import cli
from .solver.checks import check_wavenumber


@dataclass
class _Work:
    potentials: str | None = None
    workers: int | None = None
    backend: str = "auto"
    shard: int = 0
    shards: int = 1


def _read(config: DictConfig) -> tuple[Data, list[float], _Work]:
    values = cli.plain(config)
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
    counts: dict[str, int | None] = dict(data.counts)
    if work.potentials is not None:
        data.root = data.root or f"data/{Path(work.potentials).resolve().name}-measured"
        counts = {split: n for split, n in counts.items() if f"data.{split}" in cli.typed_keys()}
    began = time.perf_counter()
    done = generate_dataset(data.folder, nu, counts, data, **vars(work))
    result = f"wrote {done} samples in {time.perf_counter() - began:.0f} s" if done else "complete"
    logging.getLogger("data_gen").info("%s: %s.", data.folder, result)


if __name__ == "__main__":
    cli.run("dataset", _generate, _read, paths=("data.root", "potentials"), numbered=("freqs",))
