"""Operator names as physicists type them, and their matrices."""

import re
import unicodedata

import numpy as np

from .._tools.memory import require_memory

_QUBIT_MATRICES = {
    "X": [[0, 1], [1, 0]],
    "Y": [[0, -1j], [1j, 0]],
    "Z": [[1, 0], [0, -1]],
    "N": [[0, 0], [0, 1]],
}
# Keys are lower case, without the decoration that _DECORATION removes.
_SPELLINGS = {
    **dict.fromkeys(("i", "id", "identity", "1"), "I"),
    "n": "N",
    **{prefix + axis: axis.upper() for prefix in ("", "σ", "sigma", "pauli") for axis in "xyz"},
    **{f"s{axis}": f"S{axis}" for axis in "xyz"},
    **{prefix + sign: "S+" for prefix in ("s", "σ", "sigma") for sign in ("+", "p", "plus")},
    **{prefix + sign: "S-" for prefix in ("s", "σ", "sigma") for sign in ("-", "m", "minus")},
}
_DECORATION = re.compile(r"[\s^_{}\\$]")
_LOOKALIKES = str.maketrans("⟩〉⟨〈−–∣", ">><<--|")
_KET_BRA = re.compile(r"\|(\d+)><(\d+)\|")
_PLACED = re.compile(r"([^@]+)@\s*([+-]?\s*\d+)(?:[\s,*⊗]+(?=[^\s,*⊗])|[\s,]*$)")
_FORMS = "use I, X, Y, Z, N, Sx, Sy, Sz, S+, S-, |1><0|, a product such as 'X@0 Y@1', or a matrix"


def split_product(text: str) -> list[tuple[str, int]]:
    """Split a product into clean symbols and their sites.

    >>> split_product(" σx @ -1  S^+@2 ")
    [('X', -1), ('S+', 2)]
    """
    plain = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip()
    if "@" not in plain:
        return [(_clean_symbol(plain, text), 0)]
    if _PLACED.sub("", plain).strip():
        raise ValueError(
            f"cannot read the operator {text!r}; give every factor an integer site, as in 'X@0 Y@1'"
        )
    return [
        (_clean_symbol(symbol, text), int("".join(site.split())))
        for symbol, site in _PLACED.findall(plain)
    ]


def symbol_matrix(symbol: str, local_dim: int) -> np.ndarray:
    """The matrix of a clean symbol. State 0 has the highest Sz."""
    if match := _KET_BRA.fullmatch(symbol):
        return _ket_bra(symbol, match[1], match[2], local_dim)
    if symbol in _QUBIT_MATRICES:
        if local_dim != 2:
            raise ValueError(
                f"{symbol!r} is a qubit operator, but the local dimension is {local_dim}; "
                f"use Sx, Sy, Sz, S+, S- or a {local_dim}x{local_dim} matrix"
            )
        return np.array(_QUBIT_MATRICES[symbol])
    levels = np.arange(1, local_dim)
    raising = np.diag(np.sqrt(levels * levels[::-1]), 1)
    return {
        "I": np.eye(local_dim),
        "S+": raising,
        "S-": raising.T,
        "Sx": (raising + raising.T) / 2,
        "Sy": (raising - raising.T) / 2j,
        "Sz": np.diag((local_dim - 1) / 2 - np.arange(local_dim)),
    }[symbol]


def _clean_symbol(symbol: str, text: str) -> str:
    key = _DECORATION.sub("", symbol).lower()
    if _KET_BRA.fullmatch(key):
        return key
    if key in _SPELLINGS:
        return _SPELLINGS[key]
    pieces = re.findall(r"[sσ][xyz+-]|[ixyzn]", key)
    if len(pieces) > 1 and "".join(pieces) == key:
        product = " ".join(f"{_SPELLINGS[piece]}@{site}" for site, piece in enumerate(pieces))
        raise ValueError(
            f"the operator {text!r} is ambiguous: it does not say where each factor acts; "
            f"give the sites, as in {product!r}"
        )
    raise ValueError(f"unknown operator {text!r}; {_FORMS}")


def _ket_bra(symbol: str, ket: str, bra: str, local_dim: int) -> np.ndarray:
    if len(ket) != len(bra) or int(max(ket + bra)) >= local_dim:
        raise ValueError(
            f"cannot read {symbol!r}; give the ket and the bra equally many digits, "
            f"each from 0 to {local_dim - 1}"
        )
    size = local_dim ** len(ket)
    require_memory(
        64 * size**2, f"the matrix of {symbol}", "write it site by site, as in '|0><1|@0 |1><1|@1'"
    )
    matrix = np.zeros((size, size))
    matrix[int(ket, local_dim), int(bra, local_dim)] = 1
    return matrix
