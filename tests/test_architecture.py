"""The rules of docs/architecture.md: who may import, ask and read what."""

import ast
import re
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import rule54_mpo
from rule54_mpo.models.base import Model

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


def test_measurements_see_no_method_and_the_reference_sees_no_other():
    graph = imports()
    for module, targets in graph.items():
        if module.startswith("measurements"):
            assert not [target for target in targets if target.startswith(("methods", "models"))]
    imported = {target for target in graph["methods.quimb"] if target.startswith("methods")}
    assert imported == {"methods.base", "methods.settings"}


def test_the_shared_mpo_code_knows_nothing_of_rule_54():
    forbidden = re.compile(r"rule ?54|soliton|automaton|counter|light.cone|layer_parities", re.I)
    for path in (*(PACKAGE / "mpo").glob("*.py"), *(PACKAGE / "linalg").glob("*.py")):
        code = [line for line in path.read_text("utf-8").splitlines() if ">>>" not in line]
        assert [line for line in code if forbidden.search(line)] == [], path.name


def test_only_the_methods_and_the_bases_ask_which_they_are():
    asks = re.compile(r"\.(method|basis) *[!=]= *\"(?!qubit)")
    for folder in ("analysis", "evolution", "measurements", "plots", "results", "storage"):
        for path in (PACKAGE / folder).glob("*.py"):
            assert not asks.search(path.read_text("utf-8")), path.name


def subclasses(cls):
    return {name for sub in cls.__subclasses__() for name in (sub.__name__, *subclasses(sub))}


def looks_at_a_models_class(source):
    """The lines that name a model's class other than to build one, or that ask for a class."""
    classes = {rule54_mpo.models.Floquet.__name__, *subclasses(Model)}
    nodes = list(ast.walk(ast.parse(source)))
    built = {node.func for node in nodes if isinstance(node, ast.Call)}
    of_a_model = r"[\w.]*\b(model|dynamics)"
    asks = re.compile(rf"(type|hasattr|getattr)\({of_a_model}\b.*|{of_a_model}\.(kind|__class__)")
    return [
        node.lineno
        for node in nodes
        if isinstance(node, ast.Name | ast.Attribute | ast.Call)
        and (
            asks.fullmatch(text := ast.unparse(node))
            or (text.rpartition(".")[2] in classes and node not in built)
        )
    ]


@pytest.mark.parametrize(
    "source",
    [
        "isinstance(settings.dynamics, models.Hamiltonian)",
        "cast(StaggeredModel, model)",
        "STEPS = {Circuit: step}",
        "match model:\n case Floquet(): pass",
        "STEPS[type(settings.dynamics)]",
        "schedule.model.kind == 'Circuit'",
        "hasattr(model, 'term')",
    ],
)
def test_every_way_to_look_at_a_models_class_is_seen(source):
    assert looks_at_a_models_class(source)


def test_nothing_but_the_models_looks_at_a_models_class():
    for path in PACKAGE.rglob("*.py"):
        if path.parent.name not in ("models", "cli"):  # the command builds them by name
            assert looks_at_a_models_class(path.read_text("utf-8")) == [], path


def test_no_module_reads_the_private_members_of_another():
    of_libraries = {"_replace", "_make", "_asdict", "_cache", "_exit", "_getframe"}
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.attr for node in attributes if ast.unparse(node.value) == "self"}
        own |= {ast.unparse(node.target) for node in nodes if isinstance(node, ast.AnnAssign)}
        used = {node.attr for node in attributes}
        used |= {a.name for node in nodes if isinstance(node, ast.ImportFrom) for a in node.names}
        private = {name for name in used if re.match(r"_[a-zA-Z]", name)}
        assert private - own - of_libraries == set(), path


def test_no_two_numerical_constants_share_a_name():
    homes = {}
    for path in PACKAGE.rglob("*.py"):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.Assign) and re.fullmatch(
                r"[-+*/\d_.e(), ]+", ast.unparse(node.value)
            ):
                for name in re.findall(r"[A-Z][A-Z_\d]+", ast.unparse(node.targets[0])):
                    homes.setdefault(name, []).append(path.name)
    assert "GRAM_RESOLUTION" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_the_folders_of_the_tests_mirror_the_package():
    tests = Path(__file__).parent
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert {folder for folder in folders if not (PACKAGE / folder).is_dir()} == {
        Path("differential")
    }
    assert {path.parent.relative_to(PACKAGE) for path in PACKAGE.glob("*/__init__.py")} <= folders
