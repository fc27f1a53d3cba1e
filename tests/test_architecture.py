"""Imports point one way, down the layers of docs/architecture.md."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import rule54_mpo

PACKAGE = Path(rule54_mpo.__file__).parent
LAYERS = [
    {"checks", "display", "hdf5", "lattice", "memory", "progress", "threads", "version"},
    {"automaton", "operator_names", "operators"},
    {"mpo"},
    {"models", "tensors"},
    {"evolution"},
    {"plots", "sweeps"},
    {"__init__", "__main__", "arguments", "cli", "figures"},
]


def imports():
    """For each module, the modules of the package that it imports anywhere."""
    paths = {
        ".".join(p.relative_to(PACKAGE).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        package = ".".join(["top", *module.split(".")[:-1]])
        graph[module] = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = resolve_name("." * node.level + (node.module or ""), package)
                for alias in node.names:
                    options = (
                        f"{base}.{alias.name}",
                        f"{base}.{alias.name}.__init__",
                        base,
                        f"{base}.__init__",
                    )
                    graph[module].add(next(o[4:] for o in options if o[4:] in paths))
    return graph


def layer(module):
    return next(n for n, names in enumerate(LAYERS) if module.split(".")[0] in names)


def test_no_import_points_upwards_or_round_a_cycle():
    graph = imports()
    assert "mpo.chain" in graph["evolution.rule54"]
    assert [(a, b) for a, targets in graph.items() for b in targets if layer(b) > layer(a)] == []
    assert set(TopologicalSorter(graph).static_order()) == set(graph)
