"""The update `s[x] ^= s[x-1] | s[x+1]`, applied to the odd sites and then to the even ones."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._tools.checks import as_integer
from .._tools.lattice import chain_sites
from .._tools.memory import require_memory

Bits = NDArray[np.int8]


def step(qubits: ArrayLike, t: int = 1) -> Bits:
    """The configuration U^t |qubits>, t steps later. Negative t runs backwards.

    Going forwards the odd sites are updated first. The ends reflect solitons.

    Examples
    --------
    >>> step("0001000").tolist()
    [0, 1, 1, 0, 1, 1, 0]
    >>> step("0110110", -1).tolist()
    [0, 0, 0, 1, 0, 0, 0]
    """
    bits, t = as_bits("qubits", qubits), as_integer("t", t)
    first = chain_sites(bits.shape[-1])[0]
    padded = pad(bits)
    for _ in range(abs(t)):
        for parity in (1, 0) if t > 0 else (0, 1):
            start = (parity - first) % 2
            padded[..., start + 1 : -1 : 2] ^= padded[..., start:-2:2] | padded[..., start + 2 :: 2]
    return padded[..., 1:-1]


def history(qubits: ArrayLike, t: int) -> Bits:
    """The configurations after 0, 1, ..., |t| steps, backwards in time if t is negative.

    Returns
    -------
    array of shape (..., |t| + 1, length)

    Examples
    --------
    >>> history("00100", 1).tolist()
    [[0, 0, 1, 0, 0], [1, 1, 0, 1, 1]]
    """
    rows, t = [as_bits("qubits", qubits)], as_integer("t", t)
    require_memory(
        (abs(t) + 1) * (2 * rows[0].size + 300), f"a history of t={t} steps", "use a smaller t"
    )
    for _ in range(abs(t)):
        rows.append(step(rows[-1], 1 if t > 0 else -1))
    return np.stack(rows, axis=-2)


def pad(bits: Bits) -> Bits:
    """A copy with a zero beyond each end."""
    padded = np.zeros((*bits.shape[:-1], bits.shape[-1] + 2), np.int8)
    padded[..., 1:-1] = bits
    return padded


def as_bits(name: str, value: ArrayLike) -> Bits:
    """Return a string of digits, or a stack of strings or lists, as an array of 0 and 1."""
    remedy = "pass a string such as '0110' or an array of 0 and 1"
    try:
        array = np.asarray(value)
        if array.dtype.kind == "U":
            rows = np.array([list("".join(text.split())) for text in array.ravel().tolist()])
            array = rows.reshape(*array.shape, rows.shape[-1])
    except ValueError:
        raise ValueError(f"the rows of {name} differ in length; give each the same sites") from None
    if array.dtype.kind not in "biufU" or array.ndim == 0:
        raise TypeError(f"{name}={value!r} is not a configuration; {remedy}")
    if array.shape[-1] == 0:
        raise ValueError(f"{name}={value!r} has no sites; {remedy}")
    zero, one = ("0", "1") if array.dtype.kind == "U" else (0, 1)
    wrong = (array != zero) & (array != one)
    if wrong.any():
        raise ValueError(f"{name} holds {array[wrong][0].item()!r}; {remedy}")
    return (array == one).astype(np.int8)
