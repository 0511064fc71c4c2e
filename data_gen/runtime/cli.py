"""What the commands of both packages share: Hydra, with short errors and no quoting traps."""

from __future__ import annotations

import argparse
import contextlib
import difflib
import functools
import gc
import io
import itertools
import logging
import os
import re
import sys
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

import hydra
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import JobReturn
from hydra.errors import HydraException, MissingConfigException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from .arguments import Grammar, escape
from .errors import InputError
from .slurm import requeue_on_signal

Config = TypeVar("Config")
Job = Callable[[DictConfig], Any]

_BESIDE = Path(__file__).resolve().parents[2]
CONF = next(p for p in (_BESIDE / "mfisnet_conf", _BESIDE / "conf") if p.is_dir())
"""A wheel installs conf/ under a name that no other distribution takes."""
_EXPECTED = (InputError, FloatingPointError, OSError, MemoryError)
_checks: dict[str, Job] = {}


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
) -> None:
    """Run a command. ``check`` sees every job of a sweep before the first one starts.

    What ``job`` returns goes to Hydra's sweeper. :class:`Grammar` explains the other arguments.
    """
    OmegaConf.register_new_resolver("octaves", _octaves, replace=True)
    OmegaConf.register_new_resolver("divide", _divide, replace=True)
    OmegaConf.register_new_resolver("length", len, replace=True)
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
        return job(config)

    requeue_on_signal()
    sections = functools.partial(_default_config, config_name)
    grammar = Grammar(CONF, sections, paths, numbered, positional, fallbacks or {})
    try:
        sys.argv[1:] = grammar.translate(sys.argv[1:])
        if (own := own_folder()) and not {"-cd", "--config-dir"} & set(sys.argv):
            sys.argv += ["--config-dir", str(own)]
        with _mended_hydra():
            hydra.main(str(CONF), config_name, version_base="1.3")(task)()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except (*_EXPECTED, HydraException, OmegaConfBaseException) as error:
        if asked == "1":
            raise
        sys.exit(f"Error: {_explain(error, config_name)}")


def own_folder() -> Path | None:
    """The user's own config groups: what ``--config-dir`` names, or else ``conf/`` here."""
    named = [
        after if word in ("-cd", "--config-dir") else word.partition("=")[2]
        for word, after in itertools.pairwise([*sys.argv, ""])
        if word.partition("=")[0] in ("-cd", "--config-dir")
    ]
    folder = Path(named[-1] if named else "conf").resolve()
    return folder if folder.is_dir() and not (folder / "paper.yaml").exists() else None


@contextlib.contextmanager
def _mended_hydra() -> Iterator[None]:
    """Two faults of Hydra 1.3.

    The help of one flag is not a string, which argparse refuses from Python 3.14 on. And it
    prints a line of its own before a job's error, which makes a refusal look like a crash.
    """
    add_argument, result = argparse.ArgumentParser.add_argument, vars(JobReturn)["return_value"]

    def add_with_text(parser: Any, *names: Any, **options: Any) -> Any:
        if not isinstance(options.get("help"), str | None):
            options["help"] = "Install or uninstall shell completion."
        return add_argument(parser, *names, **options)

    def quiet_result(job: Any) -> Any:
        if isinstance(job._return_value, _EXPECTED):
            raise job._return_value
        return result.fget(job)

    with (
        mock.patch.object(argparse.ArgumentParser, "add_argument", add_with_text),
        mock.patch.object(JobReturn, "return_value", property(quiet_result, result.fset)),
    ):
        yield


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


def override_key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def typed_keys() -> set[str]:
    """The keys and groups that this job's command line sets."""
    overrides = HydraConfig.get().overrides.task if HydraConfig.initialized() else []
    return set(map(override_key, overrides))


def flatten(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def plain(config: DictConfig) -> dict[str, Any]:
    """The config with every interpolation resolved."""
    values: Any = OmegaConf.to_container(config, resolve=True)
    return values


class CheckSweep(Callback):
    """Refuses a sweep that has an invalid job, before any of it runs."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        name = config.hydra.job.config_name
        try:
            grid = [f"{key}={value}" for key, value in (config.hydra.sweeper.params or {}).items()]
            typed: Any = OmegaConf.to_container(config.hydra.overrides.task)
            parse = OverridesParser.create().parse_overrides
            last = {override_key(word): word for word in grid + typed}
            overrides = parse([_ends(override) for override in parse(list(last.values()))])
            for job in BasicSweeper.split_arguments(overrides, None)[0] if name in _checks else ():
                _checks[name](hydra.compose(name, job))
        except (InputError, HydraException, OmegaConfBaseException) as error:
            # Hydra would turn any other exception of a callback into a warning.
            sys.exit(f"Error: {_explain(error, name)}")


def _ends(override: Any) -> str:
    """An optimizer draws from an interval; its two ends stand for it."""
    if override.is_interval_sweep():
        return f"{override.get_key_element()}={override.value().start},{override.value().end}"
    return override.input_line


def _octaves(count: int, top: float) -> Any:
    return OmegaConf.create([top / 2**octave for octave in reversed(range(count))])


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
            hint = (
                " Only mfisnet.train and mfisnet.evaluate add noise; the others take data as it is."
            )
        return f"There is no setting {name} here.{hint} --help lists them."
    if isinstance(error, OmegaConfBaseException):
        return re.sub(r"^.*resolving interpolation: ", "", text.splitlines()[0])
    return text.partition("\nConfig search path")[0].strip() or repr(error)
