"""The layout of saved runs, which docs/file-format.md describes.

Files outlive releases. A change of layout raises FORMAT_VERSION, and `read_run` must then convert
every older layout; tests/data keeps a file of each.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..hdf5 import PathLike, Tree, read_tree, write_tree
from ..models import Circuit, Hamiltonian
from ..mpo.chain import Chain
from ..mpo.counter_automaton import CounterAutomaton
from ..mpo.counter_operator import CounterOperator
from ..mpo.site_basis import SiteBasis
from ..mpo.stored import StoredChain, StoredOperator
from ..operators import LocalOperator, parse_operator
from ..version import __version__
from .settings import Model, Settings
from .snapshots import Recording, Snapshot

FORMAT_NAME = "rule54_mpo"
FORMAT_VERSION = 1

_PLAIN_SETTINGS = ("basis", "method", "length", "max_bond", "cutoff", "dt", "order")
_PLAIN_CHAIN = ("first_site", "exponent", "phase", "discarded_weight", "mirrored")
_PLAIN_COUNTERS = ("exponent", "phase", "threshold", "resolution", "discarded_weight")
_RAGGED_STEPS = ("weights", "bond_profile", "entropy_profile", "correlation", "otoc")


class Run(NamedTuple):
    """All that a file holds. Without a recording it is one evolved operator."""

    settings: Settings
    t: float
    stored: StoredOperator
    recording: Recording | None = None
    snapshots: Sequence[Snapshot] = ()


def write_run(path: PathLike, run: Run) -> None:
    """Write the current format."""
    header = {"format": FORMAT_NAME, "format_version": FORMAT_VERSION}
    body = {
        "package_version": __version__,
        "t": run.t,
        "parameters": parameters_tree(run.settings),
        "operator": _stored_tree(run.stored),
        "recording": run.recording and run.recording._asdict(),
        "steps": run.recording and _steps_tree(run.snapshots),
    }
    write_tree(path, header | body)


def read_run(path: PathLike) -> Run:
    """Read a file of any format version so far."""
    tree = read_tree(path, FORMAT_NAME, FORMAT_VERSION)
    run = Run(_settings(tree["parameters"]), tree["t"], _stored(tree["operator"]))
    if "recording" not in tree:
        return run
    recording = Recording(*(tree["recording"].get(name) for name in Recording._fields))
    return run._replace(recording=recording, snapshots=_snapshots(tree["steps"]))


def parameters_tree(settings: Settings) -> Tree:
    """The settings as plain values."""
    operator, model = settings.operator, settings.model
    factors = {str(site): matrix for site, matrix in operator.placed_matrices}
    return {
        "operator": {"name": operator.name, "local_dim": operator.local_dim, "factors": factors},
        "model": _model_tree(model),
        **{name: getattr(settings, name) for name in _PLAIN_SETTINGS},
    }


def _settings(tree: Tree) -> Settings:
    saved = tree["operator"]
    parsed = parse_operator({int(x): m for x, m in saved["factors"].items()}, saved["local_dim"])
    operator = LocalOperator(parsed.factors, parsed.local_dim, saved["name"])
    plain: dict[str, Any] = {name: tree.get(name) for name in _PLAIN_SETTINGS}
    return Settings(operator, _model(tree["model"]), **plain)


def _model_tree(model: Model) -> Tree:
    if isinstance(model, Hamiltonian):
        return {"name": model.name, "term": model.term, "field": model.field}
    return {"name": "Rule 54"} if model is None else {"name": model.name, "gate": model.gate}


def _model(tree: Tree) -> Model:
    return Hamiltonian(**tree) if "term" in tree else Circuit(**tree) if "gate" in tree else None


def _stored_tree(stored: StoredOperator) -> Tree:
    sites = np.array([stored.sites[0], stored.sites[-1]])
    if isinstance(stored, CounterOperator):
        return {
            "sites": sites,
            "counters": {
                **stored.automaton._asdict(),
                "spectra": {str(cut): weights for cut, weights in stored.known_spectra.items()},
                **{name: getattr(stored, name) for name in _PLAIN_COUNTERS},
            },
        }
    assert isinstance(stored, StoredChain)
    chain = stored.chain
    return {
        "sites": sites,
        "chain": {
            "tensors": {str(index): tensor for index, tensor in enumerate(chain.tensors)},
            "values": _pack(chain.values),
            "charges": _pack(chain.charges),
            "basis": chain.basis.matrices,
            "edge_depth": stored.edge_depth,
            "modulus": chain.basis.modulus,
            **{name: getattr(chain, name) for name in _PLAIN_CHAIN},
        },
    }


def _stored(tree: Tree) -> StoredOperator:
    first, last = tree["sites"].tolist()
    if saved := tree.get("counters"):
        return CounterOperator(
            CounterAutomaton(saved["table"], saved["values"]),
            range(first, last + 1),
            known_spectra={int(cut): weights for cut, weights in saved["spectra"].items()},
            **{name: saved[name] for name in _PLAIN_COUNTERS},
        )
    saved = tree["chain"]
    chain = Chain(
        tensors=[saved["tensors"][str(index)] for index in range(len(saved["tensors"]))],
        values=_unpack(saved["values"]),
        charges=_unpack(saved["charges"]),
        basis=SiteBasis(saved["basis"], saved["modulus"]),
        **{name: saved[name] for name in _PLAIN_CHAIN},
    )
    return StoredChain(chain, range(first, last + 1), saved["edge_depth"])


def _steps_tree(snapshots: Sequence[Snapshot]) -> Tree:
    columns = {name: [getattr(step, name) for step in snapshots] for name in Snapshot._fields}
    return {
        name: _pack(column) if name in _RAGGED_STEPS else np.array(column)
        for name, column in columns.items()
    }


def _snapshots(tree: Tree) -> list[Snapshot]:
    columns = [
        _unpack(tree[name]) if name in _RAGGED_STEPS else tree[name].tolist()
        for name in Snapshot._fields
    ]
    return [Snapshot(*row) for row in zip(*columns, strict=True)]


def _pack(vectors: Sequence[np.ndarray]) -> Tree:
    sizes = np.array([len(vector) for vector in vectors], dtype=np.int64)
    return {"sizes": sizes, "data": np.concatenate(vectors) if len(vectors) else np.zeros(0)}


def _unpack(tree: Tree) -> list[np.ndarray]:
    return np.split(tree["data"], np.cumsum(tree["sizes"]))[:-1]
