"""Combinations that chance alone would miss in a quick run, and that some seeds are kept for."""

from collections.abc import Callable
from typing import NamedTuple

from . import drives, hamiltonians, models, pictures

SEEDS_PER_FEATURE = 3  # one seed in so many stands for the next feature


class Feature(NamedTuple):
    """What is fixed in a case. Whatever is None is drawn."""

    family: Callable | None = None
    accepts: Callable = lambda model: True
    is_noisy: bool | None = None
    chain: str | None = None  # "infinite", "short" or "long"
    picture: str | None = None
    start: Callable | None = None
    method: str | None = None
    route: str | None = None
    measurement: str | None = None
    is_refused: bool = False  # for its negative time

    @property
    def outcome(self):
        return "refused" if self.is_refused else "right"


def state(start):
    return Feature(chain="short", picture="schrodinger", start=start)


def faint(picture, family=None, is_noisy=None, route=None):
    fixed = {"start": pictures.faint_signal, "route": route, "measurement": "correlation"}
    return Feature(family, is_noisy=is_noisy, chain="short", picture=picture, **fixed)


def observable(family=None, **fixed):
    return Feature(
        family, **{"picture": "heisenberg", "is_noisy": False, "route": "evolve"} | fixed
    )


def transport(family, **fixed):
    return observable(family, chain="infinite", measurement="transport", **fixed)


CHARGE, TRACK = "schmidt_weights by charge", "track a list of times"
RESUMED = "track a list of times with a checkpoint, and resume"
FEATURES = {
    "a random circuit": Feature(models.random_circuit, chain="infinite"),
    "a random circuit with Sz": Feature(models.random_circuit, lambda model: model.conserves_sz),
    "a random circuit of spin 1": Feature(models.random_circuit, lambda model: model.d == 3),
    "a state in a random circuit": Feature(models.random_circuit, picture="schrodinger"),
    "a random circuit backwards": Feature(models.random_circuit, is_noisy=False, is_refused=True),
    "noise backwards": Feature(models.rule54, is_noisy=True, is_refused=True),
    "a noisy automaton": Feature(models.rule54, is_noisy=True, chain="infinite"),
    "a noisy circuit": Feature(models.circuit, is_noisy=True, picture="schrodinger"),
    "a noisy Floquet model": Feature(models.floquet, is_noisy=True),
    "a noisy Hamiltonian": Feature(hamiltonians.random_hamiltonian, is_noisy=True),
    "an infinite noisy Hamiltonian": Feature(hamiltonians.xxz, is_noisy=True, chain="infinite"),
    "a state as a pattern": state(pictures.state_as_pattern),
    "a state as a vector": state(pictures.state_as_vector),
    "a state as a function": state(pictures.state_as_function),
    "a state as an MPS": state(pictures.state_as_mps),
    "the evolution operator": Feature(picture="propagator", start=pictures.identity),
    "a Hamiltonian's propagator": Feature(hamiltonians.random_hamiltonian, picture="propagator"),
    "charges of a result": Feature(method="contract", route="evolve", measurement=CHARGE),
    "charges in a track": Feature(method="contract", route=TRACK, measurement=CHARGE),
    "sizes in a track": Feature(route=TRACK, measurement="size_distribution"),
    "a dense matrix": Feature(chain="short", measurement="to_dense"),
    "a sweep": Feature(route="sweep"),
    "terms on three sites": Feature(hamiltonians.three_site_hamiltonian, chain="short"),
    "terms on four sites": Feature(hamiltonians.four_site_hamiltonian),
    "a sum of Hamiltonians": Feature(hamiltonians.summed_hamiltonian, chain="short"),
    "a Hamiltonian by quimb": Feature(hamiltonians.random_hamiltonian, method="quimb"),
    "a Floquet model by contraction": Feature(models.floquet, method="contract"),
    "a faint observable": faint("heisenberg", hamiltonians.random_hamiltonian),
    "a faint state under dephasing": faint("schrodinger", hamiltonians.xxz, True)._replace(
        accepts=lambda model: model.keeps_identity
    ),
    "a faint signal in a propagator": faint("propagator", models.circuit, False),
    "a faint signal that is continued": faint("schrodinger", route="continue from a result"),
    "local expectations of a state": state(pictures.state_as_mps)._replace(
        route=TRACK, measurement="local_expectation"
    ),
    "a connected correlator": observable(measurement="connected correlation"),
    "an OTOC in a state": observable(chain="short", measurement="otoc in a state"),
    "transport in a circuit": transport(models.circuit),
    "transport in an automaton": transport(models.other_automaton),
    "transport under noise": transport(hamiltonians.xxz, is_noisy=True),
    "a thermal state": observable(hamiltonians.disordered_hamiltonian, measurement="thermal_state"),
    "baths": observable(models.between_baths, accepts=lambda model: model.is_noisy, route=None),
    "baths by quimb": observable(
        models.between_baths, accepts=lambda m: m.is_noisy, method="quimb"
    ),
    "DAOE": observable(models.damped, route=None),
    "DAOE by quimb": observable(models.damped, method="quimb"),
    "DAOE around baths, resumed": observable(
        models.damped, accepts=lambda model: "baths" in model.name, route=RESUMED
    ),
    "a permutation circuit": observable(models.permutation_circuit, method="exact", route=None),
    "a permutation circuit, resumed": observable(
        models.permutation_circuit, accepts=lambda model: model.d > 2, method="exact", route=RESUMED
    ),
    "ranks in a permutation circuit": observable(
        models.permutation_circuit, measurement="exact_bond_dimensions"
    ),
    "a drive": Feature(drives.driven, is_noisy=False),
    "a driven operator": observable(drives.driven),
    "a drive between baths": Feature(drives.driven_between_baths, is_noisy=False),
    "a drive with DAOE": observable(drives.driven_and_damped, route=None),
    "a drive with DAOE, resumed": observable(drives.driven_and_damped, route=RESUMED),
}


def feature_of(seed):
    """Its name, or None if everything is drawn."""
    turn, rest = divmod(seed, SEEDS_PER_FEATURE)
    return None if rest else list(FEATURES)[turn % len(FEATURES)]
