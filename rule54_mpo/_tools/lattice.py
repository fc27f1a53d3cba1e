"""Coordinates of sites and cuts."""

from .checks import as_integer
from .warn import warn

# Files hold coordinates as 64-bit integers. Half of their range is left for an operator to spread.
_FARTHEST_SITE = 2**62
EVERY_SITE = range(-2 * _FARTHEST_SITE, 2 * _FARTHEST_SITE)


def as_site(site: object) -> int:
    """Check the coordinate of a site."""
    coordinate = as_integer("site", site)
    if abs(coordinate) > _FARTHEST_SITE:
        raise ValueError(
            f"site={coordinate} lies beyond ±2^62, which is as far as coordinates go; "
            "move the operator closer to site 0"
        )
    return coordinate


def chain_sites(length: object) -> range:
    """The coordinates of an open chain, with site 0 in the middle.

    >>> chain_sites(5), chain_sites(4)
    (range(-2, 3), range(-1, 3))
    """
    n_sites = as_integer("length", length, minimum=1)
    first = -((n_sites - 1) // 2)
    return range(first, first + n_sites)


def require_inside(sites: range, length: int | None) -> None:
    """Refuse an operator whose `sites` are not all on the chain of this `length`."""
    if length is None:
        return
    if length >= 2 * _FARTHEST_SITE:
        raise ValueError(
            f"length={length} is 2^63 or more, which is too many sites to number; "
            "use length=None for the infinite chain"
        )
    chain = chain_sites(length)
    if sites[0] not in chain or sites[-1] not in chain:
        needed = max(1 - 2 * sites[0], 2 * sites[-1])
        raise ValueError(
            f"the operator on sites {sites[0]}..{sites[-1]} lies outside the chain of "
            f"length={length}, sites {chain[0]}..{chain[-1]}; "
            f"move it, or use length={needed} or more"
        )


def as_cut(cut: object, length: int | None) -> int:
    """Check a cut, which lies between sites `cut` and `cut + 1`. It may touch a chain's end."""
    position = as_integer("cut", cut)
    if length is not None:
        chain = chain_sites(length)
        if not chain[0] - 1 <= position <= chain[-1]:
            raise ValueError(
                f"cut={position} lies outside the chain of length={length}, sites "
                f"{chain[0]}..{chain[-1]}; cut=x lies between sites x and x+1 of the chain, "
                "so the middle is cut 0"
            )
        warn_if_counted_from_the_left(position, chain)
    return position


def warn_if_counted_from_the_left(cut: float, chain: range) -> None:
    """Most libraries count sites from 0. Their middle cut, L // 2, is the right end here."""
    if cut == chain[-1] > 0:
        warn(
            f"cut={chain[-1]} is the right end of the chain of length={len(chain)}, where nothing "
            f"is entangled; the sites are {chain[0]}..{chain[-1]}, so the middle is cut 0"
        )


def spread(sites: range, parity: int, diagonal: bool) -> range:
    """The sites that an operator on `sites` can occupy after a layer of controlled gates.

    The gates update the sites of this parity. One that updates an edge site reaches one site
    further. One that only reads it reaches two, unless the operator is diagonal and so commutes
    with that gate.
    """
    left, right = (1 if x % 2 == parity else 0 if diagonal else 2 for x in (sites[0], sites[-1]))
    return range(sites.start - left, sites.stop + right)


def clip(sites: range, length: int | None) -> range:
    """The part of `sites` that lies on the chain."""
    return sites if length is None else shared_sites(sites, chain_sites(length))


def shared_sites(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def hull(first: range, second: range) -> range:
    """The shortest range of sites that holds both."""
    return range(min(first.start, second.start), max(first.stop, second.stop))
