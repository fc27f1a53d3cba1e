"""Between quimb MPOs and plain lists of arrays.

The arrays have four legs, `lrud`: left, right, upper (ket), lower (bra). The outer bonds of the
first and last array have size 1.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import autoray
import numpy as np

from .._tools.compiled import quimb_tensor

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator


def to_quimb(arrays: Sequence[Any], exponent: float = 0.0) -> "MatrixProductOperator":
    """The MPO of these arrays, times 10**exponent. It is a ring if the outer bonds exceed 1."""
    trimmed = list(arrays)
    if arrays[0].shape[0] == 1:  # quimb reads four-leg ends as a ring, so the outer bonds must go
        trimmed[-1] = trimmed[-1][:, 0]
        trimmed[0] = trimmed[0][0]
    mpo = quimb_tensor().MatrixProductOperator(trimmed, shape="lrud")
    mpo.exponent = exponent
    return mpo


def from_quimb(
    mpo: "MatrixProductOperator", name: str = "mpo", sites: range | None = None
) -> list[Any]:
    """The arrays of an MPO on their own backend, found by index name, without its `exponent`.

    The outer bonds of a ring keep their size. `name` is for error messages. By default
    the `sites` are all of the MPO's.
    """
    qtn = quimb_tensor()
    if not isinstance(mpo, qtn.MatrixProductOperator):
        raise TypeError(f"{name} is a {type(mpo).__name__}; pass a quimb MatrixProductOperator")
    sites = sites or range(mpo.L)
    missing = sorted(set(sites) - set(mpo.gen_sites_present()))
    if missing:
        raise ValueError(f"{name} has no tensor on sites {missing}; call its fill_empty_sites()")
    if mpo.num_tensors != len(sites):
        raise ValueError(
            f"{name} has {mpo.num_tensors} tensors on {len(sites)} sites; contract each site to one"
        )
    tensors = [mpo[site] for site in sites]
    bonds = [sorted(before.bonds(after)) for before, after in pairwise(tensors)]
    ring = sorted(tensors[-1].bonds(tensors[0])) if len(sites) > 2 else []
    bonds = [ring, *bonds, ring]
    arrays = []
    for n, (site, tensor) in enumerate(zip(sites, tensors, strict=True)):
        legs = [bonds[n], bonds[n + 1], [mpo.upper_ind(site)], [mpo.lower_ind(site)]]
        indices = [index for leg in legs for index in leg]
        if sorted(indices) != sorted(tensor.inds):
            raise ValueError(
                f"site {site} of {name} has the indices {tensor.inds}; "
                "keep only bonds to its neighbours, one upper and one lower index"
            )
        shape = tuple(tensor.inds_size(leg) if leg else 1 for leg in legs)
        arrays.append(autoray.do("reshape", tensor.transpose(*indices).data, shape))
    return arrays


def open_arrays(
    mpo: "MatrixProductOperator", name: str, sites: range | None = None, is_column: bool = False
) -> list[np.ndarray]:
    """`from_quimb` for an operator on an open chain of equal sites, in double precision."""
    arrays = [np.asarray(array) for array in from_quimb(mpo, name, sites)]
    if arrays[0].shape[0] != 1:
        raise ValueError(f"{name} is cyclic, but every chain here is open; pass an open MPO")
    for site, array in enumerate(arrays):
        if (
            array.shape[2:] != (arrays[0].shape[2], 1 if is_column else arrays[0].shape[2])
            or array.shape[2] < 2
        ):
            raise ValueError(
                f"site {site} of {name} is {array.shape[2]}x{array.shape[3]}; "
                "give every site the same square shape, 2x2 or larger"
            )
        if not np.isfinite(array).all():
            raise ValueError(f"site {site} of {name} holds nan or inf; pass finite entries")
    return [array.astype(np.result_type(array, float)) for array in arrays]


def copy_index_names(source: "MatrixProductOperator", target: "MatrixProductOperator") -> None:
    """Give `target` the upper and lower index names of `source`."""
    # Through a neutral name, in case the source's upper name is the target's lower one.
    target.lower_ind_id = "__lower{}"
    target.upper_ind_id = source.upper_ind_id
    target.lower_ind_id = source.lower_ind_id


def as_column(state: Any) -> Any:
    """A copy of an MPS as an MPO whose lower legs have size 1."""
    qtn = quimb_tensor()
    column, lower = state.copy(), "__column{}"
    for site in state.gen_sites_present():
        column.select_tensors(state.site_tag(site))[0].new_ind(lower.format(site))
    return column.view_as_(
        qtn.MatrixProductOperator, upper_ind_id=state.site_ind_id, lower_ind_id=lower
    )
