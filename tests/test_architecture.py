"""Imports point one way, down the layers of docs/architecture.md."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import rule54_mpo

PACKAGE = Path(rule54_mpo.__file__).parent
LAYERS = [
    {"_tools", "version", "conftest"},
    {"linalg"},
    {"mpo"},
    {"automaton", "growth", "operators"},
    {"tensors"},
    {"models"},
    {"measurements", "methods"},
    {"storage"},
    {"results"},
    {"evolution"},
    {"analysis"},
    {"plots"},
    {"__init__", "__main__", "cli"},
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
    assert "mpo.conjugate" in graph["methods.quimb"]
    assert [(a, b) for a, targets in graph.items() for b in targets if layer(b) > layer(a)] == []
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_measurements_see_no_method_and_the_reference_sees_no_other():
    graph = imports()
    for module, targets in graph.items():
        if module.startswith("measurements"):
            assert not [target for target in targets if target.startswith(("methods", "models"))]
    rooms = {target for target in graph["methods.quimb"] if target.startswith("methods")}
    assert rooms == {"methods.base", "methods.settings"}


def test_the_shared_mpo_code_knows_nothing_of_rule_54():
    forbidden = re.compile(r"rule ?54|soliton|automaton|counter|light.cone|layer_parities", re.I)
    for path in (PACKAGE / "mpo").glob("*.py"):
        code = [line for line in path.read_text("utf-8").splitlines() if ">>>" not in line]
        assert [line for line in code if forbidden.search(line)] == [], path.name


def test_only_models_and_methods_ask_which_they_are():
    asks = re.compile(
        r"\.(method|basis) *[!=]= *\"(?!qubit)|isinstance\([^)]*(Hamiltonian|Circuit)"
    )
    for room in ("analysis", "evolution", "measurements", "plots", "results", "storage"):
        for path in (PACKAGE / room).glob("*.py"):
            assert not asks.search(path.read_text("utf-8")), path.name
