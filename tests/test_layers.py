"""Each folder imports only from those before it, and mfisnet only what data_gen exports."""

import ast
import importlib

import pytest

from helpers import ROOT

ORDER = {
    "data_gen": ["runtime", "solver", "dataset"],
    "mfisnet": [
        *("uncertainty", "forward", "scans", "inversion", "methods", "checks"),
        *("data", "networks", "training"),
        *("reconstruction", "reporting", "commands"),
    ],
}
SHARED = ("parts", "findings")


def imports(package):
    """(the importing file's parts, the imported module's parts, the imported name)."""
    for path in (ROOT / package).rglob("*.py"):
        here = path.relative_to(ROOT).parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((here, tuple(alias.name.split(".")), "") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = here[: -node.level] if node.level else ()
                module = (*base, *(node.module.split(".") if node.module else ()))
                yield from ((here, module, alias.name) for alias in node.names)


@pytest.mark.parametrize("package", ORDER)
def test_folders_import_only_from_earlier_ones(package):
    order = ORDER[package]
    assert {path.parent.name for path in (ROOT / package).glob("*/__init__.py")} <= set(order)
    for here, module, name in imports(package):
        if module[0] == package and here[1] in order and (*module, name)[1] not in SHARED:
            assert order.index((*module, name)[1]) <= order.index(here[1]), (here, module)


def test_mfisnet_takes_only_what_data_gen_exports():
    for here, module, name in imports("mfisnet"):
        if module[0] == "data_gen" and name != "cli":
            assert len(module) <= 2, (here, module)
            assert name in importlib.import_module(".".join(module)).__all__, (here, name)


def test_the_solver_and_the_classical_methods_need_no_torch():
    for here, module, _ in imports("data_gen"):
        assert module[0] not in ("torch", "lightning", "mfisnet"), here
    for here, module, _ in imports("mfisnet"):
        assert here[1] not in ORDER["mfisnet"][:6] or module[0] != "torch", here
