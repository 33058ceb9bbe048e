"""The rules of docs/architecture.md."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "service" / "walras"
LAYERS = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
NUMERIC = {"market", "learning", "epoch"}
HTTP = {"fastapi", "starlette", "uvicorn"}
MAY_IMPORT = {
    "market": set(),
    "learning": {"market"},
    "epoch": {"market", "learning"},
    "insight": NUMERIC | {"formats"},
    "formats": set(),
    "store": NUMERIC | {"insight", "formats", "sqlalchemy"},
    "engine": NUMERIC | {"insight", "formats", "store", "sqlalchemy.Connection"},
    "api": NUMERIC
    | {"insight", "formats", "store", "engine", "schedulers.exports", "sqlalchemy.Connection"}
    | HTTP,
    "client": set(),
    "schedulers": {"formats", "client"},
    "operations": {"formats", "client", "schedulers"},
    "simulation": NUMERIC | {"formats", "client", "schedulers.exports"},
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", sorted(LAYERS - {"cli"}))
def test_imports_point_inwards(layer):
    restricted = LAYERS | HTTP | {"sqlalchemy"}
    allowed = tuple(f"{name}." for name in MAY_IMPORT[layer] | {layer})
    offences = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in (PACKAGE / layer).rglob("*.py")
        for name in imported_by(path)
        if name.removeprefix("walras.").split(".")[0] in restricted
        and not f"{name}.".removeprefix("walras.").startswith(allowed)
    ]
    assert offences == []


def test_no_kernel_may_reorder_its_sums():
    """Or a replica that has compiled it and one that has loaded it would differ in the last digit."""
    options = [
        node.arg if isinstance(node, ast.keyword) else node.value
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.keyword | ast.Constant)
    ]
    assert "nogil" in options and "fastmath" not in options and "parallel" not in options
