"""Several processes for one run. They always come from torchrun, never from Lightning.

Lightning would start each rank with this process's arguments, and so repeat a whole sweep.
"""

from __future__ import annotations

import datetime
import functools
import logging
import os
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import lightning
import torch.distributed
from lightning.pytorch.plugins.environments import LightningEnvironment, TorchElasticEnvironment
from lightning.pytorch.strategies import DDPStrategy

from data_gen import InputError
from data_gen.runtime import cli, end_with_parent

from ..training.module import check_precision

log = logging.getLogger(__name__)


def join() -> tuple[int, int]:
    """This process's rank and the number of processes."""
    if not TorchElasticEnvironment.detect() or os.environ["WORLD_SIZE"] == "1":
        return 0, 1
    if not torch.distributed.is_initialized():
        end_with_parent(os.getppid())
        # No device is chosen here: the Trainer knows which of trainer.devices is this rank's.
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
        # Gloo's threads need the interpreter's lock to free their last tensors. Torch 2.6 holds
        # that lock while it waits for them to end, so they must get their turn first.
        time.sleep(0.2)
        torch.distributed.destroy_process_group()


@functools.cache
def _has_unusable_mps() -> bool:
    """A virtual Mac reports a GPU that it cannot use, and an old one lacks complex numbers."""
    if not torch.backends.mps.is_available():
        return False
    try:
        (torch.ones(1, dtype=torch.complex64, device="mps") + 1).cpu()
    except (RuntimeError, TypeError):
        log.info("Apple's GPU is reported but does not work here, so the CPU is used.")
        return True
    return False


def trainer_options(asked: dict[str, Any], *plugins: Any) -> dict[str, Any]:
    """The ``trainer`` section, completed for the processes that there are. null is the default."""
    ours = {"num_sanity_val_steps": 0, "enable_model_summary": False}
    given = {key: value for key, value in asked.items() if value is not None}
    asked = ours | {"enable_progress_bar": sys.stderr.isatty()} | given
    if asked.get("accelerator", "auto") == "auto" and _has_unusable_mps():
        asked["accelerator"] = "cpu"
    if not torch.distributed.is_initialized():
        alone = {"strategy": "auto", "num_nodes": 1}
        return asked | alone | {"plugins": [LightningEnvironment(), *plugins]}
    local = int(os.environ["LOCAL_WORLD_SIZE"])
    devices = asked["devices"] if isinstance(asked.get("devices"), list) else local
    strategy = DDPStrategy(cluster_environment=TorchElasticEnvironment(), broadcast_buffers=False)
    nodes = torch.distributed.get_world_size() // local
    return asked | {
        "strategy": strategy,
        "devices": devices,
        "num_nodes": nodes,
        "plugins": [*plugins],
    }


def check_trainer(asked: dict[str, Any]) -> int:
    """How many ranks ``trainer.devices`` wants that torchrun has not started: 0, or 2 and more."""
    started = torch.distributed.is_initialized() or TorchElasticEnvironment.detect()
    if asked.get("num_nodes") not in (None, 1) and not started:
        raise InputError("trainer.num_nodes: start a run on several machines with torchrun.")

    def attempt(options: dict[str, Any]) -> lightning.Trainer:
        return lightning.Trainer(**trainer_options(options), logger=False)

    quiet_lightning()
    try:
        trainer = attempt(asked)
    except Exception as error:  # Lightning's checks raise all kinds, and seldom name the argument
        culprits = []
        for key, value in asked.items():
            try:
                attempt({key: value})
            except Exception:
                culprits.append(f"trainer.{key}={value}")
        raise InputError(f"{', '.join(culprits) or 'trainer'}: {error}") from error
    check_precision(str(trainer.precision))
    return trainer.num_devices if trainer.num_devices > 1 and not started else 0


def quiet_lightning() -> None:
    """Its banner and its advice are for those who build the Trainer themselves."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    for text in ("LeafSpec", "`srun` command", "`broadcast_buffers`", "logging interval"):
        warnings.filterwarnings("ignore", f".*{text}")


def start(count: int, folder: Path) -> None:
    """Run ``count`` ranks on this machine, each resuming the run in ``folder``."""
    from torch.distributed import run
    from torch.distributed.elastic.multiprocessing.errors import ChildFailedError

    launch = ["--standalone", "--local-addr=127.0.0.1", f"--nproc-per-node={count}"]
    own = ["--config-dir", str(cli.own_folder())] if cli.own_folder() else []
    try:
        run.run(run.parse_args([*launch, "-m", "mfisnet.train", f"resume={folder}", *own]))
    except ChildFailedError as error:
        raise InputError(
            f"A rank stopped; its message is above. Continue with resume={folder}."
        ) from error
    except torch.distributed.elastic.multiprocessing.SignalException as error:
        raise SystemExit(128 + error.sigval) from error
