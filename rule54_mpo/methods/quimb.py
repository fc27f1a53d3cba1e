"""`method="quimb"`: the evolution as the paper states it, O -> U† O U, compressed by quimb.

It uses no symmetry and no property of the gates, so it is the reference for the faster methods.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._tools.compiled import quimb_tensor
from .._tools.precision import ROUNDING_WEIGHT
from ..mpo.alphabet import unit_alphabet
from ..mpo.canonical import CanonicalForm, StoredForm
from ..mpo.conjugate import conjugate
from ..mpo.convert import from_quimb, to_quimb
from ..mpo.dense import dense_arrays
from ..mpo.product import adjoint
from .base import Method, stored_form
from .settings import Settings


def _start(settings: Settings, final_time: float, cut: int | None) -> StoredForm:
    first_site, (arrays, exponent) = settings.dynamics.encode(
        settings.operator, final_time, settings.length
    )
    empty = CanonicalForm(first_site, [], [], [], unit_alphabet(arrays[0].shape[2]), exponent)
    empty.discarded_weight = settings.operator.discarded_weight
    return _compressed(_unit_mpo(arrays), empty, settings)


def _advance(stored: StoredForm, settings: Settings, t: float, next_t: float) -> StoredForm:
    model, direction = settings.dynamics, round(next_t - t)
    reach = model.reach(stored.window, direction, settings.operator.is_diagonal)
    sites = range(max(reach.start, stored.sites.start), min(reach.stop, stored.sites.stop))
    sites = sites if settings.length else reach
    period = model.period(sites)
    unitary = to_quimb(period if direction > 0 else adjoint(period))
    mpo = conjugate(_unit_mpo(dense_arrays(stored, sites)), unitary)
    return _compressed(mpo, replace(stored.form, first_site=sites[0]), settings)


def _unit_mpo(arrays: list[np.ndarray]) -> Any:
    """With tr(O†O) = 1. quimb's `compress` silently loses rank once a norm overflows."""
    return to_quimb([array / math.sqrt(array.shape[2]) for array in arrays])


def _compressed(mpo: Any, old: CanonicalForm, settings: Settings) -> StoredForm:
    """Truncate `mpo`, and store it with the scale and the earlier losses of `old`."""
    values, lost = _truncate(mpo, settings.max_bond, settings.cutoff)
    if lost > ROUNDING_WEIGHT * mpo.L:  # each truncation outdates the Schmidt values to its right
        values, _ = _truncate(mpo, None, 0)
    tensors = [
        array.transpose(0, 2, 3, 1).reshape(len(array), -1, array.shape[1])
        for array in from_quimb(mpo)
    ]
    form = replace(
        old,
        tensors=[tensors[0] / np.linalg.norm(tensors[0]), *tensors[1:]],
        values=values,
        charges=[np.zeros(len(bond), np.int64) for bond in values],
        exponent=old.exponent + math.log1p(-lost) / math.log(100),
        discarded_weight=old.discarded_weight + lost * (1 - old.discarded_weight),
    )
    return stored_form(form, settings)


def _truncate(mpo: Any, max_bond: int | None, cutoff: float) -> tuple[list[np.ndarray], float]:
    """What `mpo.compress` does, but returning the Schmidt values and the share that was lost."""
    qtn = quimb_tensor()
    options = {
        "max_bond": max_bond,
        "cutoff": max(cutoff, ROUNDING_WEIGHT),
        "cutoff_mode": "rsum2",
    }
    values, lost = [np.ones(1)], 0.0
    mpo.left_canonize()
    for site in range(mpo.L - 1, 0, -1):
        left, right = mpo[site - 1], mpo[site]
        norm, info = right.norm(), {"error": 0.0}
        qtn.tensor_compress_bond(
            left, right, reduced="right", absorb="left", compress_opts={"info": info}, **options
        )
        lost += float(info["error"] / norm) ** 2 * (1 - lost)
        # The left part is an isometry times the Schmidt values.
        outer = [index for index in left.inds if index not in right.inds]
        kept = np.linalg.norm(left.to_dense(left.bonds(right), outer), axis=1)
        values.insert(0, kept / np.linalg.norm(kept))
    return [np.ones(1), *values], lost


def _obstacle(settings: Settings) -> str | None:
    model = settings.dynamics
    return f"{model}, whose time is continuous" if model.is_continuous else None


METHOD = Method("quimb", "contracted in quimb", StoredForm, _obstacle, _start, _advance)
