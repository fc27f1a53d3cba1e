"""The rules of docs/architecture.md: who may import what."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from importlib import import_module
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
    {"bases", "machines"},
    {"measurements", "methods"},
    {"storage"},
    {"results"},
    {"evolution"},
    {"analysis"},
    {"plots"},
    {"__init__", "__main__", "cli"},
]


@cache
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


def test_measurements_see_no_method_and_no_model():
    for module, targets in imports().items():
        if module.startswith("measurements"):
            assert not [target for target in targets if target.startswith(("methods", "models"))]


def method_of(module):
    """The folder or file of the method that this module belongs to, if it belongs to one."""
    folder, _, rest = module.partition(".")
    name = rest.partition(".")[0]
    return name if folder == "methods" and "METHOD" in exported_by(name) else None


@cache
def exported_by(name):
    return set() if name == "__init__" else set(vars(import_module(f"rule54_mpo.methods.{name}")))


def test_no_method_imports_another():
    """Nor does it through a shared module. Only the list of methods and the stand-in know any."""
    crossings = {
        (module, method_of(target))
        for module, targets in imports().items()
        for target in targets
        if module.startswith("methods.") and method_of(target) not in (None, method_of(module))
    }
    assert ("methods.stand_in", "canonical") in crossings
    shared = ("methods.__init__", "methods.stand_in", "methods.sparse_operator")
    assert {pair for pair in crossings if pair[0] not in shared} == set()


def test_the_reference_method_shares_only_the_interface():
    imported = {target for target in imports()["methods.quimb"] if target.startswith("methods")}
    assert imported == {"methods.base", "methods.settings"}


def test_the_proof_trusts_nothing_that_builds_a_machine():
    assert imports()["machines.checker"] == {"_tools.progress"}
    assert imports()["machines.state_count"] == {"machines.checker"}
