"""Exact Schmidt ranks of O(t), by sparse MPO-MPO contraction modulo a prime.

Conjugating by a gate permutes the ket and the bra alike, so the entries of O(t) are those of O,
rearranged and up to signs. The contraction then needs no rounding. Only a diamond of gates is
applied::

    time t            cut          Gates outside the operator's light cone meet the identity.
                     /   \\         Gates outside the past light cone of the cut can be moved to
                    /     \\        the end, where they act on one side of it and leave the rank
                    \\     /        as it is.
                     \\   /
    time 0          operator
"""

import copy
from collections.abc import Iterator
from functools import lru_cache
from itertools import repeat

from ..._tools.checks import as_integer
from ..._tools.interrupts import interruptible, raise_if_interrupted, with_partial
from ..._tools.lattice import as_cut, chain_sites, require_inside
from ..._tools.memory import require_memory
from ..._tools.primes import choose_prime
from ..._tools.progress import progress, report, showing_progress
from ...growth.series import Ranks
from ...models import Rule54
from ...models.base import Model
from ...models.checking import as_length, require_model
from ...models.permutations import NEEDED_GATES
from ...models.schedule import Schedule
from ...operators.local import LocalOperator
from ...operators.rationals import as_gaussian
from ...operators.reading import OperatorLike, parse_operator
from ..forecasts import Forecast
from .layers import apply_layer
from .modular_mpo import ModularMPO, Terms
from .start import (
    exact_entries,
    is_diagonal_string,
    is_multiple_of_identity,
    modular_mpo,
    residue_strings,
)


def exact_bond_dimensions(
    op: OperatorLike,
    t: int,
    cut: int = 0,
    *,
    model: Model | None = None,
    length: int | None = None,
    prime: int | None = None,
    progbar: bool | None = None,
) -> list[int]:
    """The Schmidt ranks of O(t) = U^-t O U^t at every step up to `t`, free of rounding.

    In Rule 54 it reaches t = 100 in seconds, and beyond t = 200 in ten minutes.

    Parameters
    ----------
    op : str, array or dict
        A local operator, as for `evolve`, whose entries have rational real and imaginary parts.
        Integers and `fractions.Fraction` always qualify. A float qualifies, and stands for the
        short number, if it is the nearest double to a decimal of up to 10 digits (0.1, 1e-9), a
        binary number of up to 33 bits (2**-70), or a fraction a/b with ab up to 8e9 (1/3).
    t : int
        The last time, of either sign.
    cut : int
        The cut between sites `cut` and `cut + 1`.
    model : models.Automaton or models.Circuit, optional
        By default Rule 54. The gates of a circuit must permute the configurations, up to signs, and
        its local dimension can be up to 8.
    length : int, optional
        The number of sites of an open chain. By default the chain is infinite.
    prime : int, optional
        The modulus, below 2^31; complex entries need `prime % 4 == 1`. The default is the largest
        such prime that keeps the entries distinct from each other and from zero.
    progbar : bool, optional
        Whether to show progress. By default long runs show it in terminals and notebooks.

    Returns
    -------
    list of int
        The ranks at times 0, 1, ..., t, or 0, -1, ..., t. Those of the zero operator are 0.

    Raises
    ------
    ValueError
        If an entry, such as sqrt(2), is not recognisably rational.
    MemoryError
        As soon as the first steps show that the later ones cannot fit.

    Notes
    -----
    A rank r modulo a prime proves that the rank over the complex numbers is at least r, since a
    minor that is nonzero modulo the prime is nonzero. The two are equal unless the prime divides
    every minor of the largest nonzero size (their squared moduli, if complex). Only finitely many
    primes do, so with one near 2^31 equality is to be expected, but it is not proved. A second
    run with another prime, such as 1000000009, is an independent check.

    For Rule 54, time was observed to grow as about t^4, and memory as t^3.

    Examples
    --------
    >>> exact_bond_dimensions("Z", 5)
    [1, 3, 6, 10, 15, 21]
    >>> exact_bond_dimensions("S-", 10)[-1]
    417
    """
    require_model(model)
    dynamics = copy.deepcopy(model) or Rule54()
    length = as_length(length, dynamics)
    schedule = Schedule(dynamics.on_chain(length), length)
    if not schedule.permutation_layers():
        raise ValueError(
            f"exact ranks need {NEEDED_GATES}, and {schedule} has others; use track, which counts "
            "Schmidt values"
        )
    operator = parse_operator(op, dynamics.local_dim, length)
    require_inside(operator.sites, length)
    t, cut = as_integer("t", t), as_cut(cut, length)
    ranks = _rank_at_each_step(operator, t, cut, schedule, prime)
    found = Ranks([], operator.sites, cut)
    try:
        with showing_progress(progbar), interruptible():
            for rank in progress(ranks, "exact ranks", total=abs(t) + 1):
                found.append(rank)
                report(found)
                raise_if_interrupted()
    except (KeyboardInterrupt, MemoryError) as error:
        raise with_partial(error, found) from None
    return found


def _rank_at_each_step(
    operator: LocalOperator, t: int, cut: int, schedule: Schedule, prime: int | None
) -> Iterator[int]:
    require_memory(8 * abs(t), f"a list of ranks up to t={t}", "use a smaller t")
    read = lru_cache(maxsize=None, typed=True)(as_gaussian)
    prime = choose_prime(exact_entries(operator, read), prime)
    if operator.has_only_zero_terms:
        return repeat(0, abs(t) + 1)
    if is_multiple_of_identity(operator, read):
        return repeat(1, abs(t) + 1)
    centre = None
    if schedule.is_mirror_symmetric and len(operator.terms) == 1:
        chain = None if schedule.length is None else chain_sites(schedule.length)
        centre = _mirror_centre(residue_strings(operator, read, prime), chain, operator.local_dim)
    if centre is not None and cut < centre:
        cut = 2 * centre - 1 - cut
    mpo = modular_mpo(operator, read, prime, centre)
    return repeat(0, abs(t) + 1) if mpo.is_zero else _ranks(mpo, t, cut, schedule)


def _mirror_centre(factors: dict[int, Terms], sites: range | None, d: int) -> int | None:
    """The site about which to fold the MPO, if the problem is symmetric and folding pays."""
    # The centre of a folded MPO was observed to fill in unless the diagonal of O is zero.
    if all(any(is_diagonal_string(string, d) for string in terms) for terms in factors.values()):
        return None
    last_sites = {first: first + len(next(iter(terms))) - 1 for first, terms in factors.items()}
    centre = (min(factors) + max(last_sites.values())) // 2
    reflected = {
        2 * centre - last_sites[first]: {string[::-1]: value for string, value in terms.items()}
        for first, terms in factors.items()
    }
    chain_is_symmetric = sites is None or sites[0] + sites[-1] == 2 * centre
    return centre if chain_is_symmetric and reflected == factors else None


def _ranks(mpo: ModularMPO, t: int, cut: int, schedule: Schedule) -> Iterator[int]:
    # The forecast follows the light cone of the factor nearest to the cut. That cone grows freely
    # until it meets the cut's past cone; the edges of both move two sites in a step.
    origin = min(mpo.indices, key=lambda x: abs(x - cut))
    free_steps = max(0, 2 * abs(t) - abs(origin - cut)) // 4
    what = f"finding exact ranks up to t={t}"
    remedy = "use a smaller t and extrapolate with fit_growth, or a finite length"
    forecast, layers = Forecast(what, remedy, schedule, free_steps), schedule.permutation_layers(t)
    forecast.check(0, 0)
    yield mpo.rank(cut)
    layers_left = len(layers) * abs(t)
    for step in range(1, abs(t) + 1):
        for layer in layers:
            past_cone = range(cut + 1 - layers_left, cut + 1 + layers_left)
            mpo.keep_only(range(past_cone.start - 1, past_cone.stop + 1))
            apply_layer(mpo, layer, schedule.length, past_cone)
            layers_left -= 1
        yield mpo.rank(cut)
        forecast.check(step, size := mpo.n_bytes(range(origin - 2 * step, origin + 2 * step)))
        require_memory(2 * max(0, size - forecast.sizes[step - 1]), what, f"stop at |t|={step}")
