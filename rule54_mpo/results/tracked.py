"""The result of `track`."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NoReturn

import numpy as np

from .._tools.checks import as_positive, as_real
from .._tools.display import html_summary, text_table
from .._tools.lattice import chain_sites, hull
from ..growth.fit import GrowthFit, fit_growth
from ..growth.series import MIN_POINTS_TO_DECIDE, Ranks
from ..measurements.correlation import Probing, probe_alone
from ..measurements.recording import MEASUREMENTS, Profile, Recording
from ..measurements.states import State
from ..methods import METHODS
from ..mpo.spectra import as_renyi_index, sufficient_spectra
from ..operators.results import as_placed_operator
from ..storage.file_format import Run, write_run
from ..storage.files import PathLike
from ..storage.tables import write_csv
from .entropies import entropies_of
from .evolved import EvolvedOperator
from .history import History
from .probes_and_states import correlation_is_real, real_if_possible, tidy_correlation
from .reliability import (
    RELIABLE_WEIGHT,
    TOLERABLE_TRACE_ERROR,
    Caveats,
    tolerable_loss,
    trace_message,
    truncation_message,
    warn_if_errors_outlive,
    warn_in_state,
    warn_of_bound,
)
from .tables import Columns, Indices, for_people, real_columns, renyi_indices
from .wording import describe

# A rank counts as resolved while nothing above rounding error has gone or is about to.
_RESOLVED_WEIGHT = 1e-20
_TYPED_TIME = 1e-9  # a time that is copied from a printed table may be off by this share


class Track:
    """Measurements of O(t) = U^-t O U^t at a series of times, as `track` and `load` return them.

    Every array has one entry, or one row, for each of `times`. The exact and the explicit method
    keep only what the entropy at `cut` needs. To give profiles or the smallest Schmidt weights,
    they evolve again when those are first read, and say so wherever progress is shown.

    Attributes
    ----------
    final
        The `EvolvedOperator` at the last time reached.
    settings
        The checked parameters, as on `final`.
    """

    def __init__(self, run: Run, caveats: Caveats | None = None) -> None:
        self._history, self._caveats = History(run), caveats or Caveats()
        self.final = EvolvedOperator(run.settings, run.t, run.stored, self._caveats)
        self.settings = run.settings

    @property
    def cut(self) -> float | None:
        """The cut of `bond_dimensions`, `entropies` and `schmidt_weights`, if the run has one.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", 2, cut=1).cut
        1
        """
        return cut_of(self) if "spectrum" in self._history.recording else None

    @property
    def times(self) -> np.ndarray:
        """The times that were measured.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", -2).times.tolist()
        [0, -1, -2]
        """
        return self._history.column("t")

    @property
    def bond_dimensions(self) -> np.ndarray:
        """The bond dimension at `cut`. See `EvolvedOperator.bond_dimension`.

        For the ranks at every step, `exact_bond_dimensions` reaches furthest.

        >>> import rule54_mpo as r54
        >>> r54.track("S-", 3).bond_dimensions.tolist()
        [1, 3, 10, 22]
        """
        cut_of(self)
        self._warn_of_bounds()
        return np.array(self._values("bond_dimension"))

    @property
    def entropies(self) -> np.ndarray:
        """The von Neumann operator entanglement at `cut`.

        With a short list of times, it reaches as far as `EvolvedOperator.entropy` does.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", 2).entropies.round(4).tolist()
        [0.0, 1.0397, 1.3563]
        """
        return self.renyi_entropies(1)

    @property
    def discarded_weights(self) -> np.ndarray:
        """The share of tr(O†O) that truncation had removed by each time.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", 1, max_bond=2).discarded_weights.round(9).tolist()
        [0.0, 0.4375]
        """
        return self._history.column("discarded_weight")

    @property
    def sites(self) -> Sequence[float]:
        """The columns of `correlations` and `otocs`: every site that was stored at some time.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", 2).sites
        range(-4, 5)
        """
        return self.settings.site_basis.coordinates(self._history.positions())

    @property
    def cuts(self) -> Sequence[float]:
        """The columns of `bond_profiles` and `entropy_profiles`.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", 2).cuts
        range(-4, 4)
        """
        return self.sites[:-1]

    @property
    def bond_profiles(self) -> np.ndarray:
        """The bond dimension at each time and each of `cuts`.

        Without truncation, Rule 54 reaches a few dozen steps, since each cut is found on its own.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", 1).bond_profiles.tolist()
        [[1, 1, 1, 1], [2, 3, 3, 2]]
        """
        self._warn_of_bounds()
        return self._profiles("bond_profile")

    @property
    def entropy_profiles(self) -> np.ndarray:
        """The von Neumann operator entanglement at each time and each of `cuts`.

        With a short list of times, it reaches as far as `EvolvedOperator.entropy_profile` does.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", 1).entropy_profiles.round(2).tolist()
        [[0.0, 0.0, 0.0, 0.0], [0.56, 1.04, 1.04, 0.56]]
        """
        return self._profiles("entropy_profile")

    @property
    def correlations(self) -> np.ndarray:
        """`correlation(probe, state)` at each time and each of `sites`.

        With cut=None and no state, Rule 54 reaches t = 1000 in seconds.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", 2, probe="Z").correlations.shape  # times, sites
        (3, 9)
        """
        return self._correlations(self._history.positions())

    @property
    def expectations(self) -> np.ndarray:
        """`expectation(state)` at each time.

        With cut=None and a short list of times, it reaches as far as `final.expectation` does.

        >>> import rule54_mpo as r54
        >>> r54.track("N", 3, state=[0, 1]).expectations.round().astype(int).tolist()  # all ones
        [1, 1, 0, 1]
        """
        if "expectation" not in self._history.recording:
            raise ValueError("this run had no state; track it again with state=[1, 0], or another")
        values = np.array(self._values("expectation"), complex)
        self._warn_in(state := self._history.recording["expectation"])
        # A value that decays stalls at its error, so the last time is the one to look at.
        self.final._warn_if_unresolved("expectation", values[-1:], None, state)
        return real_if_possible(values, self.settings.stays_hermitian)

    @property
    def local_expectations(self) -> np.ndarray:
        """`local_expectation(probe)` of a density matrix, at each time and each of `sites`.

        It reaches chains of any length.

        >>> import rule54_mpo as r54
        >>> run = r54.track("0|1", 1, probe="N", length=4, picture="schrodinger")
        >>> run.local_expectations.round(12).tolist()
        [[0.0, 0.0, 1.0, 1.0], [0.0, 0.0, 0.0, 1.0]]
        """
        return self._local_expectations(self._history.positions())

    @property
    def otocs(self) -> np.ndarray:
        """`otoc(probe)` at each time and each of `sites`, at infinite temperature in any run.

        With cut=None, Rule 54 reaches t = 1000 in seconds.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", 1, probe="X").otocs.round(9).tolist()
        [[0.0, 0.0, 2.0, 0.0, 0.0], [0.5, 1.0, 1.25, 1.0, 0.5]]
        """
        return self._probed("otoc", self._history.positions())[0]

    def measured(self, name: str) -> np.ndarray:
        """The values of a measurement that `track` was given as `measure`, at each time.

        >>> import rule54_mpo as r54
        >>> run = r54.track("Z", 1, measure="size_distribution")
        >>> run.measured("size_distribution").round(4).tolist()[0]
        [0.0, 1.0, 0.0, 0.0, 0.0, 0.0]
        """
        if name == "trace_error" and name in self._history.recording:
            return self._history.column(name)
        if name not in self._extra_measurements():
            raise ValueError(f"this run did not measure {name!r}; track it with measure={name!r}")
        values = self._values(name)
        if not (values and isinstance(values[0], Profile)):
            return np.array(values)
        spans = [range(value.first, value.first + len(value.values)) for value in values]
        return np.array([value.on(reduce(hull, spans)) for value in values])

    def renyi_entropies(self, renyi: float) -> np.ndarray:
        """The entropy at `cut` for a Rényi index from 0 to `math.inf`.

        It reaches as far as `entropies` do, but an index below 1 may need all the weights.

        >>> import rule54_mpo as r54
        >>> np.exp(r54.track("Z", 2).renyi_entropies(0)).round(9).tolist()
        [1.0, 3.0, 6.0]
        """
        index = as_renyi_index(renyi)
        if index == 0 and not (METHODS[self.settings.method].truncates or has_bounds(self)):
            return np.log(self.bond_dimensions)
        self._warn_of_truncation()
        spectra = sufficient_spectra(self._history.spectra(), index, self._history.full_spectra)
        return entropies_of(
            spectra, index, self.final.discarded_weight, self.settings, self._caveats
        )

    def schmidt_weights(self, t: float, charge: int | None = None) -> np.ndarray:
        """The Schmidt weights at `cut`, at one of `times`. `charge` is as on `final`.

        They reach as far as `EvolvedOperator.schmidt_weights` do.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", 2).schmidt_weights(1).round(12).tolist()
        [0.5, 0.25, 0.25]
        """
        row = step_index(self, t)
        self._warn_of_truncation()
        spectrum = self._history.spectra()[row]
        return (spectrum if spectrum.is_full else self._history.full_spectra([row])[0]).weights_of(
            charge
        )

    def reliable_until(self, discarded_weight: float = RELIABLE_WEIGHT) -> float:
        """The last time up to which truncation had removed at most this share, or 0 if none.

        The share refers to the part of the operator that evolves, and is lowered for a finer `dt`
        than the default, so that it stands for about the same error in any run.

        This is a quick guide. `check_convergence` measures the error of the entropy itself.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", 5, max_bond=10).reliable_until()
        3
        """
        share = as_positive("discarded_weight", discarded_weight)
        limit = tolerable_loss(self.settings, share, longest_gap(self))
        count = _leading_count(self.discarded_weights <= limit)
        return self._history.values("t")[count - 1] if count else 0

    def growth(self) -> GrowthFit:
        """Test the O(t²) claim on `bond_dimensions`.

        A capped bond dimension says nothing about the claim, so the fit stops where `max_bond`,
        `cutoff` or rounding starts to hide Schmidt values, or the ends of the chain can matter.

        >>> import rule54_mpo as r54
        >>> print(r54.track("Z", 10).growth())
        Bond dimension O(t²): yes (exponent 2.00, coefficient of t² 0.5)
        """
        cut = cut_of(self)
        count = min(
            resolved_steps(self), steps_before_the_ends(self.times, cut, self.settings.length)
        )
        # Ranks are followed by bounds where the times grow too long, and the jump would mislead.
        n_ranks = _leading_count(~self._history.column("bond_is_bound").astype(bool))
        if n_ranks >= min(count, MIN_POINTS_TO_DECIDE):
            count = min(count, n_ranks)
        else:
            self._warn_of_bounds()
        ranks = Ranks(self._history.column("bond_dimension"), self.settings.operator.sites, cut)
        return fit_growth(ranks[:count], np.abs(self.times[:count]))

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file for `load`, atomically replacing any file of that name.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", 2).save("z.h5")
        >>> r54.load("z.h5").bond_dimensions.tolist()
        [1, 3, 6]
        """
        write_run(path, self._history.whole_run())

    def to_dict(self, renyi: Indices = ()) -> Columns:
        """The table, as a list for each column: `pandas.DataFrame(run.to_dict())`.

        After `t`, `bond_dimension`, `entropy` and `discarded_weight` come the `trace_error` of a
        density matrix, a column for each `renyi` index,
        the `expectation` if there was a state, and the `correlation` and `otoc` with the
        probe on its own sites if there was one, and then a density matrix's `local_expectation`.
        What may be complex is split, as into `expectation_real` and `expectation_imag`. Last come
        those of `measure` that are numbers. A run with `cut=None` lacks the second and the third.

        >>> import rule54_mpo as r54
        >>> list(r54.track("Z", 2, probe="Z").to_dict(renyi=2))[2:]
        ['entropy', 'discarded_weight', 'renyi_2', 'correlation', 'otoc']
        """
        # The names depend on what was asked for, never on the values, so rows can be streamed.
        columns = {"t": self.times}
        if self.cut is not None:
            columns |= {"bond_dimension": self.bond_dimensions, "entropy": self.entropies}
        columns["discarded_weight"] = self.discarded_weights
        if "trace_error" in self._history.recording:
            columns["trace_error"] = self._history.column("trace_error")
        for index in renyi_indices(renyi):
            columns[f"renyi_{index:.12g}"] = self.renyi_entropies(index)
        if "expectation" in self._history.recording:
            is_real = self.settings.stays_hermitian
            columns |= real_columns("expectation", self.expectations, is_real)
        if "correlation" in self._history.recording:
            columns |= self._probe_columns(range(1))
        for name in self._extra_measurements():
            if (values := self.measured(name)).ndim == 1:
                columns |= real_columns(name, values, not np.iscomplexobj(values))
        return {name: values.tolist() for name, values in columns.items()}

    def _extra_measurements(self) -> list[str]:
        return [name for name in self._history.recording if not MEASUREMENTS[name].keyword]

    def _probe_columns(self, shifts: range) -> dict[str, np.ndarray]:
        """What was measured with the probe, for each time and then each shift."""
        otocs, probing = self._probed("otoc", shifts)
        is_real = correlation_is_real(self._history.recording["correlation"], self.settings)
        columns = real_columns("correlation", self._correlations(shifts).ravel(), is_real)
        columns["otoc"] = otocs.ravel()
        if "local_expectation" in self._history.recording:
            means = self._local_expectations(shifts).ravel()
            is_real = correlation_is_real(probing, self.settings)
            columns |= real_columns("local_expectation", means, is_real)
        return columns

    def to_csv(self, path: PathLike, renyi: Indices = ()) -> None:
        """Write `to_dict(renyi)` at full precision, which is what the command prints with `--csv`.

        A name that ends in `.gz`, `.bz2`, `.xz` or `.zip` is compressed.

        >>> import rule54_mpo as r54
        >>> r54.track("Z", 2).to_csv("z.csv")
        >>> np.loadtxt("z.csv", delimiter=",", skiprows=1)[:, 1].tolist()
        [1.0, 3.0, 6.0]
        """
        write_csv(path, self.to_dict(renyi))

    def __repr__(self) -> str:
        return f"{title_of(self)}\n{text_table(*self._for_people())}"

    def _repr_html_(self) -> str:
        return html_summary(title_of(self), *self._for_people())

    def _for_people(self) -> tuple[list[str], list[list[str]]]:
        with self._caveats.silenced("bound"):  # the heading says so
            return for_people(self.to_dict(), has_bounds(self))

    def _values(self, name: str) -> list[Any]:
        self._warn_of_truncation()
        return self._history.values(name)

    def _warn_of_truncation(self) -> None:
        if len(self._history) and (until := self.reliable_until()) != self.times[-1]:
            lost = self.discarded_weights[-1]
            message = truncation_message(self.settings, lost, f"after t={until:g}")
            self._caveats.say("truncation", message)
        if of_trace := spoilt_trace(self):
            self._caveats.say("trace", of_trace)
        warn_if_errors_outlive(self._history.run.stored, self.settings, self._caveats)

    def _warn_of_bounds(self) -> None:
        if has_bounds(self):
            warn_of_bound(self.settings, self._caveats)

    def _warn_in(self, state: State | None) -> None:
        warn_in_state(self._history.run.stored, self.settings, state, self._caveats)

    def _profiles(self, name: str) -> np.ndarray:
        profiles, cuts = self._history.profiles(name), self._history.positions()[:-1]
        self._warn_of_truncation()
        return np.array([profile.on(cuts) for profile in profiles])

    def _correlations(self, shifts: range) -> np.ndarray:
        values, probing = self._probed("correlation", shifts)
        if probing.state and self.settings.length is None:
            # Beyond the operator's window, a product state factorises.
            alone = [probe_alone(probing.probe, probing.state, x) for x in shifts]
            outside = np.outer(self._history.column("expectation"), alone)
            values = np.where(np.isnan(values), outside, values)
        return tidy_correlation(values, probing, self.settings)

    def _local_expectations(self, shifts: range) -> np.ndarray:
        if "local_expectation" not in self._history.recording:
            raise ValueError(
                "this run kept no local expectations; track a density matrix with "
                "picture='schrodinger' and a probe, such as probe='Sz'"
            )
        return tidy_correlation(*self._probed("local_expectation", shifts), self.settings)

    def _probed(self, name: str, shifts: range) -> tuple[np.ndarray, Probing]:
        if name not in self._history.recording:
            raise ValueError("this run had no probe; track it in the qubit basis with probe='Sz'")
        probing = self._history.recording[name]
        profiles = self._values(name)
        self._warn_in(probing.state)
        if profiles:
            self.final._warn_if_unresolved(name, profiles[-1].values, probing.probe, probing.state)
        return np.array([probing.on(profile, shifts) for profile in profiles]), probing


@as_placed_operator.register
def _refuse_as_operator(run: Track) -> NoReturn:
    raise TypeError("the operator is a Track; pass its .final")


def quietly(run: Track, first_row: int = 0) -> Track:
    """A copy that does not warn of truncation or bounds, for callers who show those themselves."""
    caveats, whole = Caveats(silent=("truncation", "trace", "bound")), run._history.whole_run()
    return Track(whole._replace(snapshots=whole.snapshots[first_row:]), caveats)


def recording_of(run: Track) -> Recording:
    """The argument of each measurement that the run has taken."""
    return dict(run._history.recording)


def cone_table(run: Track) -> Columns:
    """What was measured with the probe, with a row for each time and each first site of it."""
    shifts = run._history.positions()
    probed, first_site = run._probe_columns(shifts), recording_of(run)["otoc"].probe.sites[0]
    times, sites = np.meshgrid(run.times, np.add(shifts, first_site), indexing="ij")
    columns = {"t": times.ravel(), "site": sites.ravel(), **probed}
    return {name: values.tolist() for name, values in columns.items()}


def cut_of(run: Track) -> float:
    """It refuses a run that has no cut."""
    position = run._history.cut
    return run.settings.site_basis.coordinates(range(position, position + 1))[0]


def title_of(run: Track) -> str:
    place = "" if run.cut is None else f" at cut {run.cut:g}"
    return f"{run.settings.operator.name}{place} ({describe(run.settings)})"


def spoilt_trace(run: Track) -> str | None:
    """What to tell the user if truncation has moved the trace of a density matrix."""
    errors = (
        run._history.column("trace_error") if "trace_error" in recording_of(run) else np.zeros(0)
    )
    if not len(spoilt := np.flatnonzero(errors > TOLERABLE_TRACE_ERROR)):
        return None
    return trace_message(run.settings, max(errors), f"from t={run.times[spoilt[0]]:g} on")


def has_bounds(run: Track) -> bool:
    """Whether any of the bond dimensions is only an upper bound on the rank."""
    return run.cut is not None and any(run._history.values("bond_is_bound"))


def longest_gap(run: Track) -> float:
    """The longest stretch between measurements, which no step exceeds."""
    return float(np.abs(np.diff(run.times, prepend=0)).max(initial=0)) or math.inf


def step_index(run: Track, t: float) -> int:
    """Where a time stands in `run.times`."""
    matches = np.flatnonzero(np.isclose(run.times, as_real("t", t), rtol=_TYPED_TIME, atol=0))
    if not len(matches):
        raise ValueError(f"t={t} was not tracked; pass one of {run.times}")
    return int(matches[0])


def resolved_steps(run: Track) -> int:
    """How many of the first bond dimensions owe nothing to truncation."""
    resolved = [
        not METHODS[run.settings.method].truncates
        or snapshot["discarded_weight"] < _RESOLVED_WEIGHT < snapshot["weights"][-1]
        for snapshot in run._history.run.snapshots
    ]
    return _leading_count(np.array(resolved, dtype=bool))


def steps_before_the_ends(times: np.ndarray | list[int], cut: float, length: int | None) -> int:
    """How many of the first times have a past light cone of the cut that fits in the chain."""
    if length is None:
        return len(times)
    chain = chain_sites(length)
    return _leading_count(2 * np.abs(times) <= min(cut - chain[0], chain[-1] - cut))


def _leading_count(flags: np.ndarray) -> int:
    return int(np.logical_and.accumulate(flags).sum())
