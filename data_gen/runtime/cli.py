"""What the commands of both packages share: Hydra, with short errors and no quoting traps."""

from __future__ import annotations

import contextlib
import difflib
import functools
import gc
import io
import logging
import math
import os
import re
import sys
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from . import sweeps
from .arguments import Grammar, escape, override_key
from .errors import InputError
from .launch import CONF, conf_folders, launch
from .launch import conf_file as conf_file
from .launch import own_folder as own_folder
from .meanings import flatten as flatten
from .meanings import listing
from .slurm import requeue_on_signal

Config = TypeVar("Config")
Job = Callable[[DictConfig], Any]

_EXPECTED = (InputError, FloatingPointError, OSError, MemoryError)
_checks: dict[str, Job] = {}
_checked: list[str] = []
"""The overrides of the job that a sweep is checking."""


@contextlib.contextmanager
def lasting_imports() -> Iterator[None]:
    """Keep the garbage collector off torch's objects, where it spends a fifth of the start-up."""
    if "torch" in sys.modules or not gc.isenabled():  # a running program, whose memory is its own
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def run(
    config_name: str,
    job: Job,
    check: Job | None = None,
    *,
    paths: Sequence[str] = (),
    numbered: Sequence[str] = (),
    positional: str | None = None,
    fallbacks: Mapping[str, str] | None = None,
    aliases: Mapping[str, str] | None = None,
) -> None:
    """Run a command. ``check`` sees every job of a sweep before the first one starts.

    What ``job`` returns goes to Hydra's sweeper. :class:`Grammar` explains the other arguments.
    """
    OmegaConf.register_new_resolver("octaves", _octaves, replace=True)
    OmegaConf.register_new_resolver("multiples", _multiples, replace=True)
    OmegaConf.register_new_resolver("divide", _divide, replace=True)
    OmegaConf.register_new_resolver("length", len, replace=True)
    OmegaConf.register_new_resolver("listing", listing, replace=True)
    name = _run_name(config_name)
    OmegaConf.register_new_resolver("run_name", lambda: name, replace=True)
    if check is not None:
        _checks[config_name] = check
    if isinstance(sys.stdout, io.TextIOWrapper):  # messages have symbols that ASCII lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    # Ranks inherit the variable that is set below, so the user's own value travels beside it.
    asked = os.environ.setdefault("_MFISNET_FULL_ERROR", os.environ.get("HYDRA_FULL_ERROR", "0"))
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then leaves errors to us

    def task(config: DictConfig) -> Any:
        _show_logs()
        try:
            return job(config)
        except _EXPECTED as error:
            settings = HydraConfig.get()
            if isinstance(error, FloatingPointError) and sweeps.is_optimiser(settings.sweeper):
                logging.getLogger("data_gen").warning("This trial scores infinity. %s", error)
                return math.inf
            if asked == "1" or settings.mode == RunMode.MULTIRUN:  # the other jobs go on
                raise
            sys.exit(f"Error: {_explain(error, config_name)}")  # Hydra would announce a crash

    requeue_on_signal()
    sections = functools.partial(_default_config, config_name)
    grammar = Grammar(
        conf_folders(), sections, paths, numbered, positional, fallbacks or {}, aliases or {}
    )
    try:
        sys.argv[1:] = grammar.translate(sys.argv[1:])
        launch(config_name, task)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except (*_EXPECTED, HydraException, OmegaConfBaseException) as error:
        if asked == "1":
            raise
        sys.exit(f"Error: {_explain(error, config_name)}")


def _show_logs() -> None:
    for package in ("data_gen", "mfisnet"):
        logger = logging.getLogger(package)
        logger.handlers, logger.propagate = [logging.StreamHandler(sys.stdout)], False
        logger.setLevel(logging.INFO if os.environ.get("RANK", "0") == "0" else logging.ERROR)


def build(schema: type[Config], values: Any, section: str) -> Config:
    """A dataclass from a section of the config, with its keys and types checked."""
    if isinstance(values, DictConfig):
        values = plain(values)
    if not isinstance(values, dict):
        raise InputError(f"{section} is a section of settings; found {section}={values}.")
    try:
        built = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(schema), _literal(values)))
    except OmegaConfBaseException as error:
        key = f"{section}.{error.full_key or ''}".strip(".")
        raise InputError(f"{key}: {str(error).splitlines()[0]}") from error
    assert isinstance(built, schema)
    return built


def _literal(value: Any) -> Any:
    """Resolved values, safe from being resolved again."""
    if isinstance(value, dict):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_literal(item) for item in value]
    return escape(value) if isinstance(value, str) else value


def part(schema: type[Config], whole: Any) -> Config:
    """The fields of a dataclass that one of its bases declares."""
    return schema(**{name: getattr(whole, name) for name in vars(schema())})


def typed_keys() -> set[str]:
    """The keys and groups that this job's command line sets."""
    overrides = HydraConfig.get().overrides.task if HydraConfig.initialized() else []
    return set(map(override_key, _checked or overrides))


def plain(config: DictConfig) -> dict[str, Any]:
    """The config with every interpolation resolved."""
    values: Any = OmegaConf.to_container(config, resolve=True)
    return values


class CheckSweep(Callback):
    """Refuses a sweep that has an invalid job, before any of it runs."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        name = config.hydra.job.config_name
        try:
            for job in sweeps.jobs(config.hydra) if name in _checks else ():
                _checked[:] = job
                _checks[name](hydra.compose(name, job))
            sweeps.prepare_storage(config.hydra.sweeper)
        except (InputError, HydraException, OmegaConfBaseException) as error:
            # Hydra would turn any other exception of a callback into a warning.
            sys.exit(f"Error: {_explain(error, name)}")
        finally:
            _checked.clear()


def _octaves(count: int, top: float) -> Any:
    return OmegaConf.create([top / 2**octave for octave in reversed(range(count))])


def _multiples(count: int, top: float) -> Any:
    return OmegaConf.create([top * step / count for step in range(1, count + 1)])


def _divide(count: Any, parts: int) -> int:
    if type(count) is not int:
        raise InputError(f"data.train must be an integer; found {count}.")
    return max(count // max(parts, 1), min(count, 1))


def _run_name(command: str) -> str:
    """The same after Slurm requeues a job, so that it finds its folder; otherwise unique."""
    if job := os.environ.get("SLURM_JOB_ID"):
        words = repr([command, *sys.argv[1:]])  # the script's own path may differ between nodes
        return f"slurm-{job}-{zlib.crc32(words.encode()):08x}"
    return f"{time.strftime('%Y-%m-%d_%H-%M-%S')}-{os.getpid()}"


def _default_config(config_name: str) -> dict[str, Any]:
    GlobalHydra.instance().clear()
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        default: Any = OmegaConf.to_container(hydra.compose(config_name))
    return default


def _explain(error: BaseException, config_name: str) -> str:
    text = str(error)
    if isinstance(error, MissingConfigException) and error.options:
        group, _, choice = (error.missing_cfg_file or "").rpartition("/")
        other = {"freqs": ", or freqs.nu=[...]", "noise": ", or noise.level="}.get(group, "")
        return f"{group}={choice} is unknown; use {', '.join(error.options)}{other}."
    if unknown := re.search(r"Could not override '([^']+)'", text):
        default, name = _default_config(config_name), unknown[1]
        keys = [key for key in dict.fromkeys([*default, *dict(flatten(default))]) if key != name]
        word = name.rpartition(".")[2].removeprefix("max_").removeprefix("num_")
        close = [key for key in keys if f"_{word}_" in f"_{key.rpartition('.')[2]}_"][:3]
        close = close or difflib.get_close_matches(name, keys, 1)
        hint = f" Did you mean {' or '.join(close)}?" if close else ""
        if name == "noise":
            hint = " Only train, evaluate and preview add noise; the others take data as it is."
        return f"There is no setting {name} here.{hint} --help lists them."
    if isinstance(error, OmegaConfBaseException):
        return re.sub(r"^.*resolving interpolation: ", "", text.splitlines()[0])
    return text.partition("\nConfig search path")[0].strip() or repr(error)
