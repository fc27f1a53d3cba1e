"""The result of `evolve`."""

import re
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from .._tools.checks import as_flag, as_integer, is_list
from .._tools.display import html_summary
from .._tools.interrupts import interruptible
from .._tools.lattice import require_inside
from .._tools.progress import chosen_progbar, showing_progress
from .._tools.threads import own_threads
from .._tools.warn import warn
from ..measurements.correlation import correlation, disconnected, local_expectation
from ..measurements.expectation import expectation
from ..measurements.otoc import otoc
from ..measurements.probing import Probing
from ..measurements.recording import Profile
from ..measurements.size import size_distribution
from ..measurements.states import State
from ..measurements.trace_error import log_trace_change, trace_error
from ..measurements.traces import element
from ..methods import METHODS, evolved_anew
from ..methods.settings import Settings
from ..methods.stand_in import contracted_instead
from ..mpo.dense import dense_arrays, dense_matrix, scaled_mpo
from ..mpo.spectra import Spectrum, as_renyi_index, sufficient_spectra
from ..mpo.stored import DigitsLost, StoredOperator, is_zero
from ..operators.factors import MPOFactor
from ..operators.local import LocalOperator, Term
from ..operators.reading import ORIGIN_TAG, OperatorLike
from ..operators.results import as_placed_operator
from ..storage.file_format import Run, write_run
from ..storage.files import PathLike
from .entropies import entropies_of
from .probes_and_states import (
    checked_probe,
    checked_state,
    real_if_possible,
    require_density_matrix,
    require_qubits,
    tidy_correlation,
)
from .reliability import (
    TOLERABLE_TRACE_ERROR,
    Caveats,
    conserved_log_trace,
    tolerable_loss,
    trace_message,
    truncation_message,
    warn_if_a_state_can_tell,
    warn_if_entries_can_tell,
    warn_if_errors_outlive,
    warn_if_unresolved,
    warn_in_state,
    warn_of_bound,
)
from .wording import describe

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator


# A larger bond dimension would keep a repr waiting for the entropy, or for the rank.
_QUICK_ENTROPY, _QUICK_RANK = 1000, 100_000
_QUICK_WINDOW = 4100  # sites, as at t = 1000; on more, even counting the bond's states is slow
_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


def _reading(
    measure: Callable[Concatenate["EvolvedOperator", _Arguments], _Value],
) -> Callable[Concatenate["EvolvedOperator", _Arguments], _Value]:
    """For every number that leaves a result: it is as quiet as its run, and warns if spoilt."""

    @wraps(measure)
    def wrapper(
        self: "EvolvedOperator", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> _Value:
        with showing_progress(self._progbar), interruptible(), own_threads():
            value = self._either_way(lambda result: measure(result, *args, **kwargs))
        self._warn_if_spoilt()
        return value

    return wrapper


class EvolvedOperator:
    """An operator O(t) = U^-t O U^t, as `evolve` and `load` return it.

    `cut=x` lies between site x and the next one. Logarithms are natural. Measuring changes nothing:
    each number is the same, whatever was asked before it.

    Attributes
    ----------
    t
        The time.
    settings
        The checked parameters: `operator`, `model`, `basis`, `method`, `length`, `max_bond`,
        `cutoff`, `dt`, `order` and `picture`.
    """

    def __init__(
        self, settings: Settings, t: float, stored: StoredOperator, caveats: Caveats | None = None
    ) -> None:
        self.settings = settings
        self.t = t
        self._stored = stored
        self._progbar = chosen_progbar()
        self._caveats = caveats or Caveats()
        self._stand_in: EvolvedOperator | None = None

    @property
    def sites(self) -> Sequence[float]:
        """Coordinates of the stored sites. The identity (for solitons, MM†) lies outside them.

        >>> import rule54_mpo as r54
        >>> r54.evolve("Z", 2).sites
        range(-4, 5)
        """
        return self.settings.site_basis.coordinates(self._stored.sites)

    @property
    def discarded_weight(self) -> float:
        """The share of tr(O†O) that truncation has removed. The rest is not rescaled.

        >>> import rule54_mpo as r54
        >>> round(r54.evolve("Z", 1, max_bond=2).discarded_weight, 9)
        0.4375
        """
        return self._stored.discarded_weight

    @property
    @_reading
    def mpo(self) -> "MatrixProductOperator":
        """A new quimb MPO on `sites`, with its true scale. Its site 0 is `sites[0]`.

        Beyond about 930 qubits the norm overflows a float, and `mpo.exponent` holds the scale. Its
        arrays are dense, so it reaches a bond dimension of about a thousand.

        >>> import rule54_mpo as r54
        >>> r54.evolve("Z", 2).mpo.max_bond()
        6
        """
        return self._mpo_on(self._stored.sites)

    @_reading
    def to_mpo(self, sites: Sequence[float]) -> "MatrixProductOperator":
        """As `mpo`, on consecutive `sites` that hold the operator, with the identity on the others.

        On a common window, results can be added, multiplied and applied to one state.

        >>> import rule54_mpo as r54
        >>> early, late = (r54.evolve("Z", t).to_mpo(range(-5, 6)) for t in (1, 2))
        >>> (early + late).L
        11
        """
        if not is_list(sites):
            raise TypeError(
                f"sites={sites!r} is not a list of sites; pass one such as range(-9, 10)"
            )
        if (given := list(sites)) == list(self.sites):
            return self._mpo_on(self._stored.sites)
        require_qubits("a wider window", self.settings)
        given, window = [as_integer("a site", site) for site in given], self._stored.window
        wanted = range(int(given[0]), int(given[-1]) + 1) if given else range(0)
        if given != list(wanted) or window[0] not in wanted or window[-1] not in wanted:
            raise ValueError(
                f"sites={reprlib.repr(given)} do not hold the operator; pass consecutive sites "
                f"that include range({window.start}, {window.stop})"
            )
        require_inside(wanted, self.settings.length)
        return self._mpo_on(wanted)

    @_reading
    def to_dense(self) -> np.ndarray:
        """The matrix on `sites`, with the leftmost site first, as in `np.kron`.

        It reaches about 13 qubits, for which it takes a gigabyte.

        >>> import rule54_mpo as r54
        >>> r54.evolve("S-", 1).to_dense().shape  # on 5 sites
        (32, 32)
        """
        matrix = dense_matrix(self._stored, self.settings.operator.local_dim)
        warn_if_entries_can_tell(
            self._stored, self.settings, "truncation has removed", self._caveats
        )
        return matrix

    @_reading
    def element(self, ket: str | Sequence[int], bra: str | Sequence[int]) -> complex:
        """<ket|O(t)|bra>, with one digit for each of `sites`, as a string or a list.

        It takes one pass over the site tensors, which in Rule 54 reaches a few hundred steps.

        >>> import rule54_mpo as r54
        >>> round(r54.evolve("Z", 1).element("00000", "00000"), 12)
        1.0
        """
        digits = self._digits("ket", ket), self._digits("bra", bra)
        value = element(self._stored, *digits, self.settings.operator.local_dim)
        warn_if_a_state_can_tell(self._stored, self.settings, 0.0, self._caveats)
        return value if value.imag else value.real

    @_reading
    def bond_dimension(self, cut: float = 0) -> int:
        """The size of the bond at `cut`.

        From floating-point contraction, it is the number of Schmidt values that truncation kept.
        From the exact one and from the explicit tensors, it is the rank. If entries are irrational,
        or the time is too long to find the rank, it is an upper bound and comes with a warning.
        In Rule 54, the rank of a one-site operator reaches t = 400 in about a minute.

        >>> import rule54_mpo as r54
        >>> r54.evolve("S-", 3).bond_dimension()
        22
        """
        bond = self._bond_dimension(cut)
        if bond > 1 and self._stored.bond_is_bound:
            warn_of_bound(self.settings, self._caveats)
        return bond

    @_reading
    def schmidt_weights(self, cut: float = 0, charge: int | None = None) -> np.ndarray:
        """The squared Schmidt values at `cut`, descending, with sum 1.

        With a `charge`, only those whose Schmidt operator on the left has that Sz(ket) - Sz(bra).
        They are not normalised again, so the weights of all charges add up to 1. In Rule 54 they
        reach t = 100 for Z and t = 40 for S- in about a minute, and so less far than `entropy`.

        >>> import rule54_mpo as r54
        >>> r54.evolve("Z", 1).schmidt_weights().round(12).tolist()
        [0.5, 0.25, 0.25]
        """
        require_entropy(self._stored, self.settings)
        return self._stored.full_spectra([self._position(cut)])[0].weights_of(charge)

    @_reading
    def entropy(self, cut: float = 0, renyi: float = 1) -> float:
        """The operator entanglement at `cut`, for a Rényi index from 0 to `math.inf`.

        In Rule 54 it reaches t = 10,000 for Z and t = 1000 for S- within ten minutes, with
        method="explicit" and cutoff=1e-7.

        >>> import rule54_mpo as r54
        >>> round(r54.evolve("Z", 1).entropy(renyi=2), 6)  # ln(8/3)
        0.980829
        """
        return float(self._entropies([self._position(cut)], renyi)[0])

    @_reading
    def entropy_error(self, cut: float = 0, renyi: float = 1) -> float:
        """A bound on what quadrature adds to the error of `entropy`. Truncation is not included.

        Large sparse operators get their entropies from determinants. For the others it is 0. It
        reaches as far as `entropy` does.

        >>> import rule54_mpo as r54
        >>> r54.evolve("Z", 2).entropy_error()
        0.0
        """
        index = as_renyi_index(renyi)
        return self._spectra([self._position(cut)], index)[0].entropy(index).error

    @_reading
    def entropy_profile(
        self, renyi: float = 1, *, cuts: Iterable[float] | None = None
    ) -> np.ndarray:
        """The entropy at these `cuts`, or by default at `sites[:-1]`, between all stored sites.

        In Rule 54 a whole profile reaches t = 100 to 200 in a few minutes. The cuts share much of
        the work, so a few of them take less time here than in a loop over `entropy`.

        >>> import rule54_mpo as r54
        >>> r54.evolve("Z", 1).entropy_profile().round(3).tolist()
        [0.562, 1.04, 1.04, 0.562]
        """
        if cuts is not None:
            if not is_list(cuts):
                raise TypeError(f"cuts={cuts!r} is not a list; pass one, or use entropy(cut)")
            return self._entropies([self._position(cut) for cut in cuts], renyi)
        inner = self._stored.window[:-1]
        return Profile(inner.start, self._entropies(inner, renyi)).on(self._stored.sites[:-1])

    @_reading
    def expectation(self, state: Any) -> complex:
        """tr(ρ O(t)), which is real if O is Hermitian.

        `state` is a pattern such as "01" or "m|0", one vector or density matrix for all sites, or a
        function from a site's coordinate to one. On a finite chain it may also be a list with one
        for each site from the left, a ket or a density matrix of the whole chain, a quimb MPS
        or density MPO, or a result such as a `thermal_state`. If a product state repeats on each
        side of a wall, Rule 54 reaches t = 10,000 in seconds.

        >>> import rule54_mpo as r54
        >>> wall = lambda x: np.eye(2) / 2 if x <= 0 else [1, 0]
        >>> round(r54.evolve("N", 2).expectation(wall), 12)  # (1 - (-1/2)³) / 3
        0.375
        """
        checked = checked_state(state, self.settings)
        warn_of_spoilt_inputs(state)
        value = np.array([expectation(self._stored, checked)])
        warn_in_state(self._stored, self.settings, checked, self._caveats)
        self._warn_if_unresolved("expectation", value, None, checked)
        return real_if_possible(value, self.settings.stays_hermitian).item()

    @_reading
    def correlation(
        self, probe: OperatorLike, state: Any = None, *, connected: bool = False
    ) -> np.ndarray:
        """tr(ρ O(t) B_x) for each x of `sites`, where B_x is the `probe` moved by x sites.

        The `state` is as for `expectation`, and by default ρ = 1/d^L. With `connected`, the product
        of the two means is subtracted. Where B_x would stick out of a finite chain, the value is
        NaN. An imaginary part that is rounding error is dropped. With no state or a periodic
        product state, Rule 54 reaches t = 10,000 in seconds.

        If the probe is a result B(s), then B_x(s) is its operator, moved by x sites and then
        evolved. So at infinite temperature, s = -t gives the correlator at the time 2t. That
        reaches beyond `sites`, and `transport` gives all of it.

        >>> import rule54_mpo as r54
        >>> r54.evolve("Z", 2).correlation("Z")[1:-1].round(12).tolist()
        [0.0625, 0.125, -0.1875, 0.125, -0.1875, 0.125, 0.0625]
        """
        is_connected = as_flag("connected", connected)

        def measure(probing: Probing) -> np.ndarray:
            values = probing.on(correlation(self._stored, probing), self._stored.sites)
            if is_connected:
                values -= disconnected(self._stored, probing).on(self._stored.sites)
            return values

        values, probing = self._probed("correlation", probe, state, measure)
        return tidy_correlation(values, probing, self.settings)

    @_reading
    def local_expectation(self, probe: OperatorLike) -> np.ndarray:
        """tr(ρ B_x) / tr ρ for each x of `sites`, where ρ is this result, a density matrix.

        The `probe` B is as for `correlation`. It reaches chains of any length, at far less cost
        than the evolution, and ρ need not be normalised.

        >>> import rule54_mpo as r54
        >>> rho = r54.evolve("01", 0, length=4, picture="schrodinger")
        >>> rho.local_expectation("Z").round(12).tolist()  # on the sites -1, 0, 1 and 2
        [-1.0, 1.0, -1.0, 1.0]
        """
        require_density_matrix(self.settings)
        values, probing = self._probed(
            "local_expectation",
            probe,
            None,
            lambda one: one.on(local_expectation(self._stored, one), self._stored.sites),
        )
        return tidy_correlation(values, probing, self.settings)

    @_reading
    def otoc(self, probe: OperatorLike, state: Any = None) -> np.ndarray:
        """tr(ρ [O(t), B_x]† [O(t), B_x]) / 2 for each x of `sites`, as for `correlation`.

        With no state, Rule 54 reaches t = 10,000 in seconds. In a state, the work grows as the
        cube of the bond dimension of O(t), times that of the state.

        >>> import rule54_mpo as r54
        >>> r54.evolve("Z", 1).otoc("X").round(12).tolist()
        [0.5, 1.0, 1.25, 1.0, 0.5]
        """
        values, _ = self._probed(
            "otoc", probe, state, lambda one: one.on(otoc(self._stored, one), self._stored.sites)
        )
        return values

    @_reading
    def size_distribution(self) -> np.ndarray:
        """Item k is the share of tr(O†O) on strings with k sites that are not the identity.

        In Rule 54 it reaches t = 60 for Z in a few minutes.

        >>> import rule54_mpo as r54
        >>> r54.evolve("N@0 N@1", 0).size_distribution().round(12).tolist()
        [0.25, 0.5, 0.25]
        """
        require_qubits("a size", self.settings)
        require_entropy(self._stored, self.settings)
        return size_distribution(self._stored)

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file for `load`, atomically replacing any file of that name.

        >>> import rule54_mpo as r54
        >>> r54.evolve("Z", 2).save("z.h5")
        >>> r54.load("z.h5").t
        2
        """
        write_run(path, run_of(self))

    def __repr__(self) -> str:
        facts = self._either_way(EvolvedOperator._facts).items()
        return f"<{self._title()}: {', '.join(f'{name} {value}' for name, value in facts)}>"

    def _repr_html_(self) -> str:
        return html_summary(
            self._title(), [], list(self._either_way(EvolvedOperator._facts).items())
        )

    def _probed(
        self, name: str, probe: OperatorLike, state: Any, measure: Callable[[Probing], np.ndarray]
    ) -> tuple[np.ndarray, Probing]:
        """`measure` gives a value for each of `sites`. A result as probe may need several."""
        checked = None if state is None else checked_state(state, self.settings)
        probings = [checked_probe(one, self.settings, checked) for one in _sublattices(probe)]
        warn_of_spoilt_inputs(probe, state)
        rows = np.mod(self._stored.sites, len(probings))
        values = np.array(list(map(measure, probings)))[rows, range(len(rows))]
        warn_in_state(self._stored, self.settings, checked, self._caveats)
        self._warn_if_unresolved(name, values, probings[0].probe, checked)
        return values, probings[0]

    def _either_way(self, measure: Callable[["EvolvedOperator"], _Value]) -> _Value:
        """What the exact method cannot measure, contraction does, unless the method was named."""
        try:
            return measure(self)
        except DigitsLost as error:
            if self._stand_in is None:
                settings, stored = contracted_instead(error, self.settings, self.t)
                self._stand_in = EvolvedOperator(settings, self.t, stored, self._caveats)
            return measure(self._stand_in)

    def _warn_if_spoilt(self) -> None:
        settings, when = self.settings, f"at t={self.t:g}"
        if self.discarded_weight > tolerable_loss(settings):
            self._caveats.say(
                "truncation", truncation_message(settings, self.discarded_weight, when)
            )
        if self._trace_error > TOLERABLE_TRACE_ERROR:
            self._caveats.say("trace", trace_message(settings, self._trace_error, when))
        warn_if_errors_outlive(self._stored, settings, self._caveats)

    def _warn_if_unresolved(
        self, name: str, values: np.ndarray, probe: LocalOperator | None, state: State | None
    ) -> None:
        warn_if_unresolved(name, values, probe, state, self._stored, self.settings, self._caveats)

    @cached_property
    def _trace_error(self) -> float:
        log_trace = conserved_log_trace(self.settings)
        return 0.0 if log_trace is None else trace_error(self._stored, log_trace)

    def _mpo_on(self, sites: range) -> "MatrixProductOperator":
        mpo = scaled_mpo(self._stored, sites)
        if self.settings.site_basis.has_physical_sites:
            mpo[0].add_tag(f"{ORIGIN_TAG}{sites[0]}")
        warn_if_entries_can_tell(self._stored, self.settings, "this MPO lacks", self._caveats)
        return mpo

    def _bond_dimension(self, cut: object) -> int:
        position = self._position(cut)
        return 0 if is_zero(self._stored) else self._stored.bond_dimensions([position])[0]

    def _spectra(self, cuts: Sequence[int], renyi: float) -> list[Spectrum]:
        stored = self._stored
        require_entropy(stored, self.settings)
        return sufficient_spectra(
            stored.spectra(cuts), renyi, lambda short: stored.full_spectra([cuts[n] for n in short])
        )

    def _entropies(self, cuts: Sequence[int], renyi: object) -> np.ndarray:
        index = as_renyi_index(renyi)
        wants_ranks = index == 0 and not METHODS[self.settings.method].truncates
        if wants_ranks and not self._stored.bond_is_bound and not is_zero(self._stored):
            return np.log(self._stored.bond_dimensions(cuts))
        spectra = self._spectra(cuts, index)
        return entropies_of(spectra, index, self.discarded_weight, self.settings, self._caveats)

    def _position(self, cut: object) -> int:
        return self.settings.site_basis.cut_position(cut, self.settings.length)

    def _title(self) -> str:
        return f"{self.settings.operator.name} at t={self.t:g} ({describe(self.settings)})"

    def _facts(self) -> dict[str, str]:
        stored, facts = self._stored, {"sites": f"{self.sites[0]}..{self.sites[-1]}"}
        has_free_profiles = METHODS[self.settings.method].has_free_profiles
        if len(stored.window) > _QUICK_WINDOW and not has_free_profiles:
            return {**facts, "discarded weight": f"{self.discarded_weight:.1e}"}
        size = 0 if is_zero(stored) else stored.stored_bond_sizes([self._position(0)])[0]
        bond = size if size > _QUICK_RANK else self._bond_dimension(0)
        if stored.bond_is_bound or (size > _QUICK_RANK and not has_free_profiles):
            facts["rank at cut 0"] = f"at most {bond}"
        else:
            facts["bond dimension at cut 0"] = str(bond)
        if has_free_profiles or bond <= _QUICK_ENTROPY:
            facts["entropy"] = "undefined" if is_zero(stored) else f"{self.entropy():.6f}"
        return {**facts, "discarded weight": f"{self.discarded_weight:.1e}"}

    def _digits(self, name: str, string: Any) -> list[int]:
        if isinstance(string, str):
            string = [int(c) if c.isdecimal() else c for c in string if c not in " ,|<>⟨⟩"]
        elif np.ndim(string) != 1:
            raise TypeError(f"{name}={string!r} is not a string or list of digits; pass one")
        digits = [
            as_integer(f"a digit of {name}", int(d) if isinstance(d, bool | np.bool_) else d, 0)
            for d in string
        ]
        sites, d = self.sites, self.settings.operator.local_dim
        if len(digits) != len(sites):
            raise ValueError(
                f"{name} has {len(digits)} digits; pass {len(sites)}, "
                f"one for each of the sites {sites[0]}..{sites[-1]}"
            )
        if max(digits) >= d:
            raise ValueError(f"{name} holds the digit {max(digits)}; use digits from 0 to {d - 1}")
        return digits


@as_placed_operator.register
def _as_start_of_another_run(result: EvolvedOperator) -> tuple[LocalOperator, int]:
    """O(t) in the qubit basis."""
    settings, stored = result.settings, result._either_way(lambda r: r._stored.compact())
    arrays = dense_arrays(stored, stored.window)
    first_site, arrays = settings.site_basis.decode(stored.window[0], arrays)
    log_trace = conserved_log_trace(settings)
    change = 0 if log_trace is None else log_trace_change(stored, log_trace)
    errors = result.discarded_weight, stored.undecayed_error, change
    factor = MPOFactor(first_site, arrays, stored.exponent, *errors)
    # A result that goes on again and again keeps a short name.
    earlier = _earlier_name(result)
    name = f"({earlier}, evolved)" if earlier else f"({settings.operator.name} at t={result.t:g})"
    operator = LocalOperator((Term(1, (factor,)),), settings.operator.local_dim, name)
    return operator, int(result.sites[0])


def _earlier_name(result: EvolvedOperator) -> str | None:
    """That of the first operator, if the result has gone on from another one."""
    found = re.fullmatch(r"\((.*)( at t=[-+.e\d]+|, evolved)\)", result.settings.operator.name)
    return found and found[1]


def _sublattices(probe: OperatorLike) -> list[OperatorLike]:
    """Item n of these p probes, moved by x sites, is B_x wherever x % p == n."""
    period = isinstance(probe, EvolvedOperator) and probe.settings.schedule.site_period
    if not (isinstance(probe, EvolvedOperator) and period) or _earlier_name(probe):
        warn_if_moved_after_evolving(probe)
        return [probe]
    probes: list[OperatorLike] = [probe]
    for x in range(1, period if probe.t else 1):
        settings = replace(probe.settings, operator=probe.settings.operator.moved(x.__add__))
        moved = EvolvedOperator(settings, probe.t, evolved_anew(settings, int(probe.t)))
        probes.append(_as_start_of_another_run(moved)[0].moved((-x).__add__))
    return probes


def warn_if_moved_after_evolving(probe: OperatorLike) -> None:
    """For a result that serves as a probe at every shift, although its dynamics differs there."""
    if not (isinstance(probe, EvolvedOperator) and probe.t):
        return
    settings = probe.settings
    if settings.schedule.site_period != 1 and len(probe._stored.window) != settings.length:
        warn(
            f"the probe has evolved under {settings.dynamics}, which on its chain differs from "
            "site to site, but it is moved as it stands and not evolved anew; for tr(O(t) B_x) at "
            "all x, give transport the probe at t = 0, or if that is meant, pass "
            "{probe.sites[0]: probe}"
        )


def results_in(given: Any) -> list[EvolvedOperator]:
    """The results that an argument holds, either as itself or in {site: result}."""
    parts = given.values() if isinstance(given, Mapping) else [given]
    return [part for part in parts if isinstance(part, EvolvedOperator)]


def warn_of_spoilt_inputs(*inputs: Any) -> None:
    """A result that serves as a probe or a state warns, just as if a number were read from it."""
    for given in inputs:
        for result in results_in(given):
            result._warn_if_spoilt()


def run_of(result: EvolvedOperator) -> Run:
    """What a file holds of it."""
    return Run(result.settings, result.t, result._stored)


def require_entropy(stored: StoredOperator, settings: Settings) -> None:
    """Refuse the zero operator, which cannot be normalised."""
    if is_zero(stored):
        raise ValueError(
            f"the operator {settings.operator.name} is zero, so it has no Schmidt weights and no "
            "entropy; pass a non-zero operator"
        )
