"""The check that a machine is the evolved operator at all times. docs/proof.md has the argument.

This is the code that the proof trusts. It takes a table of transitions and a gate, knows nothing of
how the table was made, and works in exact arithmetic, with no random numbers.

On an infinite empty chain, the terms of a machine with t >= 2 form a series A(x, y). Let Φ be one
period of the circuit, followed by a multiplication with xy, and let A_0 be the series of the
operator at t = 0. The sum of all evolved operators from t = 2 on is the only solution of

    A = Φ(Φ(A_0)) + Φ(A).

The difference of the two sides is again a machine, and linear algebra shows whether it is zero.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple, TypeAlias

from flint import fmpz_mpoly, fmpz_mpoly_ctx

from .._tools.progress import progress

FIRST_TIME = 2
START, END = "start", "end"
_X, _Y = fmpz_mpoly_ctx.get(("x", "y"), "lex").gens()
_ONE = _X**0
_BIT_PAIRS = [(0, 0), (0, 1), (1, 0), (1, 1)]  # of a ket and a bra

Vector: TypeAlias = dict[Any, fmpz_mpoly]  # a polynomial for each state that has one
Gate: TypeAlias = Callable[[int, int], int]  # 1 if a qubit with these two neighbours flips, or 0
# A sum of products. Each has its coefficient, and {site: (ket, bra)} for its factors |ket><bra|.
Products: TypeAlias = Sequence[tuple[Any, Mapping[int, tuple[int, int]]]]


class ProofError(ValueError):
    """A check of the proof has failed."""


class Edge(NamedTuple):
    """value · x^dl y^dr |ket><bra| on one site. The edges from START and to END have no site."""

    source: Hashable
    target: Hashable
    ket: int = 0
    bra: int = 0
    dl: int = 0
    dr: int = 0
    value: Any = 1  # an exact number, with the attributes `real` and `imag`

    @property
    def n_sites(self) -> int:
        return int(self.source != START and self.target != END)


def check(
    table: Iterable[Sequence[Any]], operator: Products, window: range, gate: Gate, forwards: bool
) -> int:
    """Raise a `ProofError` unless the table gives the evolved operator for every |t| >= 2.

    The rows are as in `Edge`, with None for START and END. They are read on the sites of `window`
    and 2|t| more on each side. It returns the number of vectors in the certificate.
    """
    if gate(0, 0) or not all(any(map(any, factors.values())) for _, factors in operator):
        raise ProofError("the gate must keep the empty chain, and each product must vanish on it")
    machine = _from_time(edges_of(table), window.stop - window.start + 4 * FIRST_TIME)
    _require_empty_sites_harmless(machine, "left")
    _require_empty_sites_harmless(mirrored(machine), "right")
    parities = (0, 1) if forwards else (1, 0)  # of the layers' targets, from the innermost one
    _require_light_cone_inside(operator, window, parities[0])

    def stepped(edges: list[Edge]) -> list[Edge]:
        for parity in parities:
            edges = _conjugated(edges, gate, is_first_a_target=window.start % 2 == parity)
        return [e._replace(dl=e.dl + 1, dr=e.dr + 1) if e.source == START else e for e in edges]

    first = stepped(stepped(_at_every_position(operator, window)))
    difference = _sum([(1, first), (1, stepped(machine)), (-1, machine)])
    return _require_zero(_as_real(difference))


def edges_of(table: Iterable[Sequence[Any]]) -> list[Edge]:
    edges = [
        Edge(START if a is None else (a,), END if b is None else (b,), *rest)
        for a, b, *rest in table
    ]
    return with_memory(edges, None, lambda edge, _: [(edge, None)])


def with_memory(
    edges: list[Edge], at_start: Hashable, moves: Callable[[Edge, Any], Iterable[tuple[Edge, Any]]]
) -> list[Edge]:
    """A machine whose states are the old ones, each with something more that it remembers.

    `moves(edge, memory)` lists what the edge becomes, each time with the memory after it. The
    result has numbers for its states, and only the edges that lie on a path from START to END.
    """
    leaving, entering = _by_source(edges), defaultdict(list)
    number: dict[Hashable, Hashable] = {(START, at_start): START}
    queue: list[tuple[Hashable, Any]] = [(START, at_start)]
    for state, memory in queue:
        for old in leaving[state]:
            for edge, later in moves(old, memory):
                if (target := (old.target, later)) not in number:
                    number[target] = END if old.target == END else len(number)
                    queue.append(target)
                if edge.value:
                    entering[number[target]].append(
                        Edge(number[state, memory], number[target], *edge[2:])
                    )
    useful: list[Hashable] = [END]
    kept = []
    for state in useful:
        kept += (found := entering.pop(state, []))
        useful += [edge.source for edge in found]
    return kept


def mirrored(edges: list[Edge]) -> list[Edge]:
    """The machine of the reflected operator, in which the two counters change places."""
    swap: dict[Hashable, Hashable] = {START: END, END: START}
    return [
        Edge(swap.get(b, b), swap.get(a, a), ket, bra, dr, dl, value)
        for a, b, ket, bra, dl, dr, value in edges
    ]


def least_sums(edges: list[Edge], step: Callable[[Edge], int]) -> dict[Hashable, float]:
    """For each state, the least sum of steps on a path from START, or -inf if there is none."""
    leaving = _by_source(edges)
    least: dict[Hashable, float] = {START: 0}
    before: dict[Hashable, Hashable] = {}
    queue: list[Hashable] = [START]
    for state in queue:
        for edge in leaving[state]:
            if (total := least[state] + step(edge)) < least.get(edge.target, math.inf):
                earlier = state
                while earlier not in (START, edge.target):
                    earlier = before[earlier]
                if earlier == START:
                    least[edge.target], before[edge.target] = total, state
                else:  # the path has gone round a negative cycle
                    least[edge.target] = -math.inf
                queue.append(edge.target)
    return least


def _by_source(edges: Iterable[Edge]) -> dict[Hashable, list[Edge]]:
    leaving = defaultdict(list)
    for edge in edges:
        leaving[edge.source].append(edge)
    return leaving


def _sum(machines: Iterable[tuple[Any, list[Edge]]]) -> list[Edge]:
    """The machines side by side, each times its coefficient."""
    return [
        edge._replace(
            source=START if edge.source == START else (n, edge.source),
            target=END if edge.target == END else (n, edge.target),
            value=edge.value * (coefficient if edge.source == START else 1),
        )
        for n, (coefficient, edges) in enumerate(machines)
        for edge in edges
    ]


def _require_light_cone_inside(operator: Products, window: range, first_parity: int) -> None:
    """The first layer spreads a factor by 0, 1 or 2 sites, and each of the 2t - 1 others by one."""
    for x, (ket, bra) in (factor for _, factors in operator for factor in factors.items()):
        spread = 1 if x % 2 == first_parity else 0 if ket == bra else 2
        if x - spread + 1 < window.start or x + spread - 1 >= window.stop:
            raise ProofError(f"the light cone of the factor on site {x} does not fit in the window")


def _at_every_position(operator: Products, window: range) -> list[Edge]:
    """The series A_0. A pair of sites left of the window gives 1/x, and one right of it 1/y."""
    # The operator need not fit into the window, so two pairs on each side are spelt out with it.
    sites = range(window.start - 4, window.stop + 4)
    outside = [Edge(START, sites.start, dl=-2, dr=-2), Edge(sites.stop, END)]
    for bit in (0, 1):
        for end, name, dl, dr in (sites.start, "left", -1, 0), (sites.stop, "right", 0, -1):
            outside += [Edge(end, name, bit, bit, dl, dr), Edge(name, end, bit, bit)]

    def of_product(factors: Mapping[int, tuple[int, int]]) -> list[Edge]:
        units = {x: [factors[x]] if x in factors else [(0, 0), (1, 1)] for x in sites}
        return outside + [Edge(x, x + 1, *unit) for x in sites for unit in units[x]]

    return _sum((coefficient, of_product(factors)) for coefficient, factors in operator)


def _conjugated(edges: list[Edge], gate: Gate, is_first_a_target: bool) -> list[Edge]:
    """V A V, for a layer V of gates on every other site, with frozen zeros beyond both ends.

    A state remembers whether the next site is a target. For the ket and for the bra, it also holds
    the bit of the control next to its bond, which a target guesses and that control confirms.
    """

    def moves(edge: Edge, memory: tuple) -> list[tuple[Edge, tuple]]:
        is_target, bits = memory
        if edge.source == START:
            return [(edge, (is_target, first)) for first in ([(0, 0)] if is_target else _BIT_PAIRS)]
        if edge.target == END:
            return [(edge, memory)] if is_target or bits == (0, 0) else []
        if not is_target:
            return [(edge, (True, bits))] if bits == (edge.ket, edge.bra) else []
        flips = [(gate(bits[0], right[0]), gate(bits[1], right[1])) for right in _BIT_PAIRS]
        return [
            (edge._replace(ket=edge.ket ^ on_ket, bra=edge.bra ^ on_bra), (False, right))
            for right, (on_ket, on_bra) in zip(_BIT_PAIRS, flips, strict=True)
        ]

    return with_memory(edges, (is_first_a_target, None), moves)


def _from_time(edges: list[Edge], shortest: int) -> list[Edge]:
    """Only the paths whose clock, n + 2 Σ(dl + dr) on n sites, is `shortest` + 0, 4, 8, ...

    A state remembers the least clock that the path can still end with. That never falls, and above
    `shortest` only its remainder modulo 4 matters.
    """

    def tick(edge: Edge) -> int:
        return edge.n_sites + 2 * (edge.dl + edge.dr)

    to_end = least_sums(mirrored(edges), tick)
    if not math.isfinite(earliest := to_end.get(END, math.inf)):
        raise ProofError("the machine has no path, or a cycle that runs backwards in time")
    to_end |= {START: earliest, END: 0}

    def moves(edge: Edge, clock: int) -> list[tuple[Edge, float]]:
        later = clock + tick(edge) + to_end[edge.target] - to_end[edge.source]
        later = min(later, shortest - (shortest - later) % 4)
        return [(edge, later)] if edge.target != END or later == shortest else []

    return with_memory(edges, earliest, moves)


def _require_empty_sites_harmless(edges: list[Edge], side: str) -> None:
    """Two more empty sites on the left, times x, may only add terms with positive powers of x.

    Nor may empty sites on the left lower the power of y without limit.
    """
    empty = _by_source(e for e in edges if e.n_sites and e.ket == e.bra == 0)
    added: dict[tuple, Any] = defaultdict(int)
    for start in (e for e in edges if e.source == START):
        added[start.target, start.dl, start.dr] += -start.value
        for first in empty[start.target]:
            for second in empty[first.target]:
                dl, dr = start.dl + first.dl + second.dl + 1, start.dr + first.dr + second.dr
                added[second.target, dl, dr] += start.value * first.value * second.value
    starts = [Edge(START, b, 0, 0, dl, dr) for (b, dl, dr), value in added.items() if value]
    powers_of_x = least_sums(starts + [e for e in edges if e.source != START], lambda e: e.dl)
    powers_of_y = least_sums(
        [e for e in edges if not (e.n_sites and (e.ket or e.bra))], lambda e: e.dr
    )
    if powers_of_x.get(END, 1) <= 0 or -math.inf in powers_of_y.values():
        raise ProofError(f"empty sites beyond the {side} end of the window change the operator")


def _as_real(edges: list[Edge]) -> list[Edge]:
    """The real part, plus x times the imaginary part. A state remembers which of them it carries.

    All clocks agree modulo 4, and the factor x adds 2, so the two parts cannot cancel.
    """

    def moves(edge: Edge, is_imaginary: bool) -> list[tuple[Edge, bool]]:
        real, imag = edge.value.real, edge.value.imag
        parts = [(real, is_imaginary), (-imag if is_imaginary else imag, not is_imaginary)]
        return [
            (edge._replace(value=value, dl=edge.dl + (later and edge.target == END)), later)
            for value, later in parts
            if value
        ]

    return with_memory(edges, False, moves)


class _Matrices:
    """The matrix of each (ket, bra), times a `factor` that makes all their entries polynomials."""

    def __init__(self, edges: list[Edge]) -> None:
        denominator = math.lcm(*(edge.value.denominator for edge in edges))
        low_l, low_r = min(0, *(e.dl for e in edges)), min(0, *(e.dr for e in edges))
        self.factor = denominator * _X**-low_l * _Y**-low_r
        self._rows = defaultdict(list)
        for a, b, ket, bra, dl, dr, value in edges:
            entry = int(value * denominator) * _X ** (dl - low_l) * _Y ** (dr - low_r)
            if b != END:
                self._rows[a, (0, 0) if a == START else (ket, bra)].append((b, entry))

    def after(self, vector: Vector, digits: tuple[int, int]) -> Vector:
        moved: Vector = defaultdict(int)
        for state, amplitude in vector.items():
            for target, entry in self._rows[state, digits]:
                moved[target] += amplitude * entry
        return {state: amplitude for state, amplitude in moved.items() if amplitude}


def _require_zero(edges: list[Edge]) -> int:
    """Every configuration must give zero, between infinitely many empty sites on both sides.

    The vectors that the configurations lead to span a space. This finds a basis of it, which is the
    certificate, and returns its dimension.
    """
    if not edges:
        return 0
    matrices, right = _Matrices(edges), _after_empty_chain(_Matrices(mirrored(edges)))
    right = {state: value.compose(_Y, _X) for state, value in right.items()}  # it was mirrored
    left = _after_empty_chain(matrices)

    def first_failure(priority: Callable[[Vector, int], int]) -> tuple[int | None, int]:
        """The length of the first configuration that does not give zero, and the dimension."""
        basis: dict[Any, Vector] = {}
        waiting, serial = [(0, 0, left, 0)], count(1)
        for _ in progress(iter(lambda: bool(waiting), False), "checking the machine"):
            expected, _, vector, length = heapq.heappop(waiting)
            if not (vector := _reduced(vector, basis)):
                continue
            if sum(value * right[state] for state, value in vector.items() if state in right):
                return length, len(basis)
            if priority(vector, length) > expected:  # its turn has not come after all
                following = [(vector, length)]
            else:
                _extend(basis, vector, list(vector))
                following = [(matrices.after(vector, digits), length + 1) for digits in _BIT_PAIRS]
            for item in following:
                heapq.heappush(waiting, (priority(*item), next(serial), *item))
        return None, len(basis)

    # Taking the vectors with the fewest terms first keeps the basis sparse.
    failure, dimension = first_failure(lambda vector, _: sum(map(len, vector.values())))
    if failure is not None:
        raise ProofError(
            "the base case or the step in time fails on a configuration of length "
            f"{first_failure(lambda _, length: length)[0]} in an otherwise empty chain, and on no "
            "shorter one"
        )
    return dimension


def _after_empty_chain(matrices: _Matrices) -> Vector:
    """The vector s P(M), where s is the starting vector and M is x times two empty sites.

    The polynomial P comes from the first linear relation between the vectors s M^k (M - 1). The
    proof needs only that P(1) is not zero.
    """
    basis: dict[Any, Vector] = {}
    vector, scale = matrices.after({START: _ONE}, (0, 0)), _ONE  # scale · s M^k
    square = matrices.factor**2
    while True:
        later = _combined(_X, matrices.after(matrices.after(vector, (0, 0)), (0, 0)), 0, {})
        # Elimination is on the states alone. The other entries record what it has added up.
        record = {("sP", state): amplitude for state, amplitude in vector.items()} | {"P(1)": scale}
        row = _reduced(_combined(1, later, -square, vector) | record, basis)
        if not (states := [key for key in row if isinstance(key, int)]):
            break
        _extend(basis, row, states)
        vector, scale = later, scale * square
    if not row.pop("P(1)", 0):
        raise ProofError("the machine has no limit on an empty chain")
    return _without_common_factor({state: amplitude for (_, state), amplitude in row.items()})


def _reduced(vector: Vector, basis: dict[Any, Vector]) -> Vector:
    """A multiple of the vector, less a combination of the basis, that is zero on every pivot."""
    for pivot in [state for state in vector if state in basis]:
        vector = _eliminated(vector, basis[pivot], pivot)
    return _without_common_factor(vector)


def _extend(basis: dict[Any, Vector], vector: Vector, candidates: list[Any]) -> None:
    """Add a reduced vector, and make the others zero on its pivot.

    Any pivot would do. The one with the fewest terms, and then in the fewest vectors, is fastest.
    """
    fewest = min(len(vector[state]) for state in candidates)
    simplest = {state for state in candidates if len(vector[state]) == fewest}
    uses = Counter(state for row in basis.values() for state in simplest & row.keys())
    pivot = min(sorted(simplest), key=uses.__getitem__)
    for other, row in basis.items():
        if pivot in row:
            basis[other] = _eliminated(row, vector, pivot)
    basis[pivot] = vector


def _eliminated(vector: Vector, row: Vector, pivot: Any) -> Vector:
    common = vector[pivot].gcd(row[pivot])
    return _without_common_factor(
        _combined(row[pivot] / common, vector, -vector[pivot] / common, row)
    )


def _combined(a: Any, first: Vector, b: Any, second: Vector) -> Vector:
    total = {state: a * amplitude for state, amplitude in first.items()} if a != 1 else dict(first)
    for state, amplitude in second.items():
        total[state] = total.get(state, 0) + b * amplitude
    return {state: amplitude for state, amplitude in total.items() if amplitude}


def _without_common_factor(vector: Vector) -> Vector:
    common = 0 * _ONE
    for amplitude in sorted(vector.values(), key=len):
        if (common := common.gcd(amplitude)) == 1:
            return vector
    return {state: amplitude / common for state, amplitude in vector.items()}
