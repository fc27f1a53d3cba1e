"""Operator names as physicists type them, and their matrices.

A *symbol* is the one standard spelling of a name, such as "S+" for "σ^+", "Sp" and "splus".
"""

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
# The symbol of each spelling, once that is in lower case and free of spaces and LaTeX markup.
_SPELLINGS = {
    **dict.fromkeys(("i", "id", "identity", "1"), "I"),
    "n": "N",
    **{prefix + axis: axis.upper() for prefix in ("", "σ", "sigma", "pauli") for axis in "xyz"},
    **{f"s{axis}": f"S{axis}" for axis in "xyz"},
    **{prefix + sign: "S+" for prefix in ("s", "σ", "sigma") for sign in ("+", "p", "plus")},
    **{prefix + sign: "S-" for prefix in ("s", "σ", "sigma") for sign in ("-", "m", "minus")},
}
_MARKUP = r"[\s^_{}\\$]"
_LOOKALIKES = str.maketrans("⟩〉⟨〈−–∣", ">><<--|")
KET_BRA = re.compile(r"\|(\d+)><(\d+)\|")
_DIGITS_AMID_MARKUP = rf"(?:\d{_MARKUP}*+)+"
# A pattern for every name that `known_symbol` accepts, with markup anywhere between its characters.
ANY_SPELLING = "{gap}(?:{names}){gap}".format(
    gap=f"{_MARKUP}*+",
    names="|".join(
        f"{_MARKUP}*+".join(parts)
        for parts in (
            [r"\|", _DIGITS_AMID_MARKUP, ">", "<", _DIGITS_AMID_MARKUP, r"\|"],
            *(list(map(re.escape, spelling)) for spelling in _SPELLINGS),
        )
    ),
)
_BYTES_PER_KET_BRA_ENTRY = 64  # reading and splitting the matrix makes several copies of it
HOW_TO_WRITE_OPERATORS = (
    "use I, X, Y, Z, N, Sx, Sy, Sz, S+, S-, |1><0|, a product such as 'X@0 Y@1', "
    "a sum such as '0.5 S+@0 S-@1 + h.c.', or a matrix"
)


def plain_text(text: str) -> str:
    """Replace the variants of characters that editors produce, such as ⟩ and −, by plain ones."""
    return unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip()


def known_symbol(spelling: str) -> str | None:
    """The symbol that a name stands for, or None if the name is unknown.

    >>> known_symbol("σ^{+}"), known_symbol("| 1 > < 0 |"), known_symbol("Q")
    ('S+', '|1><0|', None)
    """
    key = _without_markup(spelling)
    return key if KET_BRA.fullmatch(key) else _SPELLINGS.get(key)


def suggested_product(plain: str) -> str | None:
    """If this is several names without sites, their product on the sites 0, 1, ...; else None.

    >>> suggested_product("x Sz")
    'X@0 Sz@1'
    """
    key = _without_markup(plain)
    names = re.findall(r"[sσ][xyz+-]|[ixyzn]", key)
    if len(names) < 2 or "".join(names) != key:
        return None
    return " ".join(f"{_SPELLINGS[name]}@{site}" for site, name in enumerate(names))


def adjoint_symbol(symbol: str) -> str:
    """The symbol of the Hermitian conjugate."""
    return {"S+": "S-", "S-": "S+"}.get(symbol) or KET_BRA.sub(r"|\2><\1|", symbol)


def symbol_matrix(symbol: str, local_dim: int) -> np.ndarray:
    """The matrix of a symbol. State 0 has the highest Sz."""
    if match := KET_BRA.fullmatch(symbol):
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


def _without_markup(spelling: str) -> str:
    return re.sub(_MARKUP, "", spelling).lower()


def _ket_bra(symbol: str, ket: str, bra: str, local_dim: int) -> np.ndarray:
    if len(ket) != len(bra) or int(max(ket + bra)) >= local_dim:
        raise ValueError(
            f"cannot read {symbol!r}; give the ket and the bra equally many digits, "
            f"each from 0 to {local_dim - 1}"
        )
    size = local_dim ** len(ket)
    require_memory(
        _BYTES_PER_KET_BRA_ENTRY * size**2,
        f"the matrix of {symbol}",
        "write it site by site, as in '|0><1|@0 |1><1|@1'",
    )
    matrix = np.zeros((size, size))
    matrix[int(ket, local_dim), int(bra, local_dim)] = 1
    return matrix
