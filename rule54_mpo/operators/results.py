"""The hook through which the result of one evolution becomes the operator of another.

`results/` lies above this package and cannot be imported here, so it registers its own classes.
"""

from functools import singledispatch

from .local import LocalOperator


@singledispatch
def as_placed_operator(value: object) -> tuple[LocalOperator, int] | None:
    """The operator that a result holds and the coordinate of its first site, or None for others.

    In {site: result}, that first site is moved to `site`. It may lie to the left of the operator's
    own sites, since the result may cover a whole chain.
    """
    return None
