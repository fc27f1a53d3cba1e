"""Steps in the soliton basis: the period multiplies the letters, and a pass truncates."""

import numpy as np

from ...mpo.alphabet import unit_alphabet
from ...mpo.canonical import CanonicalForm
from ...mpo.product import adjoint, multiply
from ..base import CIRCUIT_CUTOFF
from ..settings import Settings
from .passes import canonical_form, compress
from .truncation import Limits


def start(settings: Settings, final_time: float) -> CanonicalForm:
    """M O M† at t = 0."""
    operator = settings.operator
    first_site, mpo = settings.dynamics.encode(operator, final_time, settings.length)
    return canonical_form(first_site, mpo, unit_alphabet(2, operator.is_diagonal))


def step(form: CanonicalForm, settings: Settings, duration: float, limits: Limits) -> None:
    """O -> U† O U, or U O U† for a negative `duration`. U is real, so both sides see U^T."""
    period = settings.dynamics.period(form.sites)
    maps = adjoint(period) if duration > 0 else period
    if len(form.alphabet.matrices) == 2:
        _apply(form, maps)
    else:
        # One side at a time keeps the bonds at three times their size instead of nine.
        identity = np.eye(2).reshape(1, 1, 2, 2)
        _apply(form, [np.kron(m, identity) for m in maps])
        compress(form, Limits(cutoff=CIRCUIT_CUTOFF))
        _apply(form, [np.kron(identity, m) for m in maps])
    compress(form, limits)


def _apply(form: CanonicalForm, maps: list[np.ndarray]) -> None:
    """Apply an MPO to the letters, which leaves the form in need of `compress`."""
    columns = [tensor.swapaxes(1, 2)[..., np.newaxis] for tensor in form.tensors]
    product = multiply(maps, columns, remedy="set a smaller max_bond, or use basis='qubit'")
    form.tensors = [np.ascontiguousarray(array[..., 0].swapaxes(1, 2)) for array in product]
    form.charges = [np.zeros(size, np.int64) for size in [*map(len, product), 1]]
