"""How each kind of stored operator stands in a file. docs/file-format.md describes the entries.

Each layout serves for writing and for reading. The names of the entries belong to the file format,
and stay as they are when an attribute is renamed.
"""

from dataclasses import replace

import numpy as np

from .._tools.trees import PLAIN, RAGGED, Codec, Tree, by_integer, known, list_of, record
from ..methods.exact.evolved_summands import EvolvedSummand, Problem
from ..methods.exact.modular_mpo import ModularMPO
from ..methods.exact.stored import StoredResidues
from ..methods.explicit.stored import StoredMachine
from ..models.base import MODEL
from ..mpo.canonical import CanonicalMPS
from ..mpo.operator_basis import OperatorBasis
from ..mpo.spectra import SPECTRUM
from ..mpo.stored import StoredOperator
from ..operators.local import OPERATOR

_SPECTRA = {
    "known_spectra": by_integer(SPECTRUM).named("spectra"),
    "known_full_spectra": by_integer(SPECTRUM).named("full_spectra"),
}
_CHAIN = record(
    CanonicalMPS,
    tensors=list_of(PLAIN),
    values=RAGGED,
    charges=RAGGED,
    basis=record(OperatorBasis, matrices=PLAIN.named("basis"), modulus=PLAIN).inlined(),
    first_site=PLAIN,
    exponent=PLAIN,
    phase=PLAIN,
    discarded_weight=PLAIN,
    undecayed_error=PLAIN,
    parities=list_of(PLAIN),
    mirrored=PLAIN,
    edge_depth=PLAIN,
)
_COUNTERS = record(
    StoredMachine, operator=OPERATOR, t=PLAIN, threshold=PLAIN, discarded_weight=PLAIN, **_SPECTRA
)
_SUMMAND = record(
    EvolvedSummand,
    coefficient=PLAIN,
    operator=OPERATOR,
    mpos=list_of(Codec(ModularMPO.to_tree, ModularMPO.from_tree)),
)
_RESIDUES = record(
    StoredResidues,
    problem=record(Problem, operator=OPERATOR, model=MODEL, length=PLAIN).inlined(),
    t=PLAIN,
    refinement=PLAIN.named("level"),
    summands=list_of(_SUMMAND).named("pieces"),
    **_SPECTRA,
)
_LAYOUTS = {"chain": _CHAIN, "counters": _COUNTERS, "residues": _RESIDUES}
_KINDS = {CanonicalMPS: "chain", StoredMachine: "counters", StoredResidues: "residues"}


def stored_to_tree(stored: StoredOperator) -> Tree:
    kind = next(kind for cls, kind in _KINDS.items() if isinstance(stored, cls))
    if isinstance(stored, StoredResidues):  # so that a checkpoint need not refine again
        finest = stored.finest
        stored = replace(stored, refinement=finest.refinement, summands=finest.summands)
    return {
        "sites": np.array([stored.sites[0], stored.sites[-1]]),
        kind: _LAYOUTS[kind].to_tree(stored),
    }


def stored_from_tree(tree: Tree) -> StoredOperator:
    (kind,) = tree.keys() - {"sites"}
    stored = known("kind of operator", kind, _LAYOUTS).from_tree(tree[kind])
    if isinstance(stored, CanonicalMPS):
        first, last = tree["sites"].tolist()
        stored.shown_sites = range(first, last + 1)
    return stored
