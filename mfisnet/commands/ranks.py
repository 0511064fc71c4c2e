"""Several processes for one run. They always come from torchrun, never from Lightning.

Lightning would start each rank with this process's arguments, and so repeat a whole sweep.
"""

from __future__ import annotations

import datetime
import logging
import os
from pathlib import Path
from typing import Any

import lightning
import torch.distributed
from lightning.pytorch.plugins.environments import LightningEnvironment, TorchElasticEnvironment
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from data_gen import InputError
from data_gen.runtime import end_with_parent

log = logging.getLogger(__name__)


def join() -> tuple[int, int]:
    """This process's rank and the number of processes."""
    if not TorchElasticEnvironment.detect() or os.environ["WORLD_SIZE"] == "1":
        return 0, 1
    if not torch.distributed.is_initialized():
        end_with_parent(os.getppid())
        if torch.cuda.is_available():
            torch.cuda.set_device(int(os.environ["LOCAL_RANK"]) % torch.cuda.device_count())
        backend = "cpu:gloo,cuda:nccl" if torch.cuda.is_available() else "gloo"
        # The others wait while one generates data.
        torch.distributed.init_process_group(backend, timeout=datetime.timedelta(hours=6))
    return torch.distributed.get_rank(), torch.distributed.get_world_size()


def from_first(value: Any) -> Any:
    """Rank 0's value, once it has one."""
    box = [value]
    if torch.distributed.is_initialized():
        torch.distributed.broadcast_object_list(box, device=torch.device("cpu"))
    return box[0]


def require_agreement(network: torch.nn.Module) -> None:
    """Only rank 0 writes checkpoints, so the others must hold exactly its weights."""
    if torch.distributed.is_initialized():
        weights = torch.cat([weight.detach().cpu().flatten() for weight in network.parameters()])
        differs = torch.tensor(int(not torch.equal(weights, from_first(weights))))
        torch.distributed.all_reduce(differs)
        if differs:
            raise RuntimeError(
                f"The weights of {int(differs)} rank(s) differ from those of rank 0."
            )
        log.info("The weights of all %d ranks agree.", torch.distributed.get_world_size())


def leave() -> None:
    if torch.distributed.is_initialized():
        torch.distributed.destroy_process_group()


def trainer_options(asked: dict[str, Any]) -> dict[str, Any]:
    """A new strategy for each stage, because DDP fixes which weights train when it wraps."""
    if not torch.distributed.is_initialized():
        return asked | {"plugins": [LightningEnvironment()], "strategy": "auto", "num_nodes": 1}
    local = int(os.environ["LOCAL_WORLD_SIZE"])
    devices = asked["devices"] if isinstance(asked["devices"], list) else local
    strategy = DDPStrategy(cluster_environment=TorchElasticEnvironment(), broadcast_buffers=False)
    nodes = torch.distributed.get_world_size() // local
    return asked | {"strategy": strategy, "devices": devices, "num_nodes": nodes}


def processes_to_start(asked: dict[str, Any]) -> int:
    """How many ranks ``trainer.devices`` wants that torchrun has not started: 0, or 2 and more."""
    if asked.get("num_nodes") not in (None, 1) and not torch.distributed.is_initialized():
        raise InputError("trainer.num_nodes: start a run on several machines with torchrun.")
    try:
        count = lightning.Trainer(**trainer_options(asked), logger=False).num_devices
    except (MisconfigurationException, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"trainer: {error}") from error
    return count if count > 1 and not torch.distributed.is_initialized() else 0


def start(count: int, folder: Path) -> None:
    """Run ``count`` ranks on this machine, each resuming the run in ``folder``."""
    from torch.distributed import run
    from torch.distributed.elastic.multiprocessing.errors import ChildFailedError

    launch = ["--standalone", "--local-addr=127.0.0.1", f"--nproc-per-node={count}"]
    try:
        run.run(run.parse_args([*launch, "-m", "mfisnet.train", f"resume={folder}"]))
    except ChildFailedError as error:
        raise InputError(
            f"A rank stopped; its message is above. Continue with resume={folder}."
        ) from error
    except torch.distributed.elastic.multiprocessing.SignalException as error:
        raise SystemExit(128 + error.sigval) from error
