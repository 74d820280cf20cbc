"""A folder imports only from itself and from the folders before it."""

import ast

import pytest

from tests.harness import ROOT

LAYERS = [
    *("solver.core", "solver.walsh", "solver.diagnostics", "solver.language", "solver.equations"),
    *("solver.stepping", "solver.accuracy", "solver.solving", "solver.expectations"),
    *("solver.studies", "solver"),
    *("components.style", "components.link", "components.course", "components.figures"),
    *("components.exports", "components.widgets", "components.views", "components.frame"),
    *("components.server", "components.command", "components"),
]
SOURCES = sorted(path for top in ("solver", "components") for path in (ROOT / top).rglob("*.py"))


def layer_of(module):
    name = ".".join(module.split(".")[:2])
    return LAYERS.index(name if name in LAYERS else name.partition(".")[0])


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_imports_run_one_way(path):
    module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    assert ".".join(module.split(".")[:2]) in LAYERS
    ours = [name for name in imported_by(path) if name.startswith(("solver", "components"))]
    assert [name for name in ours if layer_of(name) > layer_of(module)] == []
