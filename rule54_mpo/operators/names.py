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
FORMS = (
    "use I, X, Y, Z, N, Sx, Sy, Sz, S+, S-, |1><0|, a product such as 'X@0 Y@1', "
    "a sum such as '0.5 S+@0 S-@1 + h.c.', or a matrix"
)


def plain_text(text: str) -> str:
    """Without the variants of characters that editors and keyboards produce."""
    return unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip()


def split_product(text: str) -> list[tuple[str, int]] | None:
    """The clean symbols and the sites of one name, or of a product like 'X@0 Y@1'; else None.

    Here, unlike in a sum, a name may hold spaces.

    >>> split_product(" σx @ -1  S^+@2 ")
    [('X', -1), ('S+', 2)]
    """
    plain, factors = plain_text(text), []
    if "@" not in plain:
        _refuse_unplaced_product(plain, text)
        return [(symbol, 0)] if (symbol := known_symbol(plain)) else None
    position = 0
    while position < len(plain):
        if not ((match := _PLACED.match(plain, position)) and (symbol := known_symbol(match[1]))):
            return None
        factors.append((symbol, int("".join(match[2].split()))))
        position = match.end()
    return factors


def known_symbol(spelling: str) -> str | None:
    key = _DECORATION.sub("", spelling).lower()
    return key if _KET_BRA.fullmatch(key) else _SPELLINGS.get(key)


def adjoint_symbol(symbol: str) -> str:
    return {"S+": "S-", "S-": "S+"}.get(symbol) or _KET_BRA.sub(r"|\2><\1|", symbol)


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


def _refuse_unplaced_product(plain: str, text: str) -> None:
    key = _DECORATION.sub("", plain).lower()
    pieces = re.findall(r"[sσ][xyz+-]|[ixyzn]", key)
    if len(pieces) > 1 and "".join(pieces) == key:
        product = " ".join(f"{_SPELLINGS[piece]}@{site}" for site, piece in enumerate(pieces))
        raise ValueError(
            f"the operator {text!r} is ambiguous: it does not say where each factor acts; "
            f"give the sites, as in {product!r} (but Qiskit's labels have qubit 0 on the right)"
        )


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
