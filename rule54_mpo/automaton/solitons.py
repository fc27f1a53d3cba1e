"""From qubits to solitons and back: the paper's map M on classical configurations."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .rule import Bits, as_bits, pad


def to_solitons(qubits: ArrayLike) -> Bits:
    """The occupations of the 2 * length - 1 sites of `soliton_sites`.

    A half-integer site is occupied between two ones, and an integer site on a lone one.

    Examples
    --------
    >>> to_solitons("1101").tolist()
    [0, 1, 0, 0, 0, 0, 1]
    """
    bits = as_bits("qubits", qubits)
    padded = pad(bits)
    solitons = np.empty((*bits.shape[:-1], 2 * bits.shape[-1] - 1), np.int8)
    solitons[..., ::2] = bits & (1 - (padded[..., :-2] | padded[..., 2:]))
    solitons[..., 1::2] = bits[..., :-1] & bits[..., 1:]
    return solitons


def to_qubits(solitons: ArrayLike) -> Bits:
    """The qubits that produce these solitons. Raises ValueError if there are none.

    Examples
    --------
    >>> to_qubits("0100001").tolist()
    [1, 1, 0, 1]
    """
    return _covered_qubits(as_admissible(solitons))


def is_admissible(solitons: ArrayLike) -> NDArray[np.bool_]:
    """Whether some configuration of qubits produces these solitons.

    Examples
    --------
    >>> is_admissible(["10001", "10100"]).tolist()
    [True, False]
    """
    occupied = as_bits("solitons", solitons)
    if occupied.shape[-1] % 2 == 0:
        raise ValueError(
            f"solitons has {occupied.shape[-1]} sites, an even number; "
            "pass the 2L - 1 sites of L qubits, as to_solitons gives them"
        )
    return (to_solitons(_covered_qubits(occupied)) == occupied).all(axis=-1)


def as_admissible(solitons: ArrayLike) -> Bits:
    """Return the solitons as an array, refusing any string that no qubits produce."""
    occupied = as_bits("solitons", solitons)
    wrong = occupied[~is_admissible(occupied)]
    if len(wrong):
        raise ValueError(
            f"the soliton string {''.join(map(str, wrong[0]))} is not admissible; "
            "make strings with to_solitons, or select them with is_admissible"
        )
    return occupied


def _covered_qubits(solitons: Bits) -> Bits:
    """A qubit is 1 when a soliton sits on it or half a site away."""
    padded = pad(solitons)
    return padded[..., :-2:2] | padded[..., 1:-1:2] | padded[..., 2::2]
