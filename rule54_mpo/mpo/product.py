"""The product of MPOs, on the backend of their arrays. Every dense product goes through here."""

import math
from collections.abc import Sequence
from typing import Any

import autoray
import opt_einsum

from .._tools.memory import require_memory


def multiply(*factors: Sequence[Any], remedy: str = "compress the operator first") -> list[Any]:
    """The operator product of lists of `lrud` arrays, exactly. A state has lower legs of size 1.

    ::

            |u
        a---A---a'
            |
        b---B---b'     the bonds multiply: (a, b, c) and (a', b', c')
            |
        c---C---c'
            |d
    """
    stacks = list(zip(*factors, strict=True))
    shapes = [_product_shape(stack) for stack in stacks]
    sizes = [math.prod(shape) for shape in shapes]
    is_complex = any("complex" in str(array.dtype) for stack in stacks for array in stack)
    require_memory(
        # Decomposing the largest array, which comes next, takes several copies of it.
        (16 if is_complex else 8) * (sum(sizes) + 6 * max(sizes)),
        f"an MPO product with bond dimension {max(shape[0] for shape in shapes)}",
        remedy,
    )
    return [_product_on_one_site([*map(_inexact, stack)]) for stack in stacks]


def adjoint(arrays: Sequence[Any]) -> list[Any]:
    """The conjugate transpose."""
    return [autoray.do("conj", autoray.do("transpose", array, (0, 1, 3, 2))) for array in arrays]


def _product_shape(stack: Sequence[Any]) -> tuple[int, int, int, int]:
    left, right = (math.prod(array.shape[leg] for array in stack) for leg in (0, 1))
    return left, right, stack[0].shape[2], stack[-1].shape[3]


def _product_on_one_site(stack: Sequence[Any]) -> Any:
    """The last factor joins by a stack of matrix products, which leaves the legs in order.

    Neither this function nor quimb's compression then has to copy the result.
    """
    *upper, last = stack
    count, inner = len(upper), last.shape[2]
    lefts, rights, legs = "abcdef"[:count], "ABCDEF"[:count], "tuvwxyz"[: count + 1]
    inputs = ",".join(lefts[n] + rights[n] + legs[n : n + 2] for n in range(count))
    top = opt_einsum.contract(
        f"{inputs}->{lefts}{rights}{legs[0]}{legs[-1]}",
        *upper,
        backend=autoray.infer_backend_multi(*upper),
    )
    shape = left, right, up, _ = _product_shape(stack)
    top_left, top_right = left // len(last), right // last.shape[1]
    # What remains is top[L, R, u, i] last[l, r, i, d] -> [L, l, R, r, u, d].
    if up**2 < top_left * top_right:
        # Many tiny matrix products are slow. Giving the last factor an identity on the upper leg
        # merges them into a few large ones. The condition keeps `bottom` smaller than the result.
        identity = autoray.do("eye", up, like=last)
        bottom = autoray.do("einsum", "Uu,lrid->lUirud", identity, last)
        top = autoray.do("reshape", top, (top_left, 1, top_right, up * inner))
        bottom = autoray.do("reshape", bottom, (len(last), up * inner, -1))
    else:
        top = autoray.do("reshape", top, (top_left, 1, top_right, 1, up, inner))
        bottom = last[:, None]
    return autoray.do("reshape", top @ bottom, shape)


def _inexact(array: Any) -> Any:
    """Integer arrays would wrap round silently, and quimb cannot compress them."""
    return array if any(kind in str(array.dtype) for kind in ("float", "complex")) else array * 1.0
