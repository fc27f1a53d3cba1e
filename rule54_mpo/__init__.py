"""Operator spreading in the Rule 54 chain and its relatives, with quimb MPOs.

>>> import rule54_mpo as r54
>>> r54.evolve("S-", 3).bond_dimension()
22
"""

import importlib
from typing import TYPE_CHECKING, Any

from .version import __version__

if TYPE_CHECKING:
    from . import automaton, models, plots, tensors
    from .analysis.convergence import Convergence, check_convergence
    from .analysis.proofs import Proof, prove
    from .analysis.sweeps import SweepPoint, sweep
    from .evolution.api import evolve, load, track
    from .evolution.running import OutOfMemory
    from .evolution.thermal import thermal_state
    from .evolution.transport import transport
    from .growth.fit import GrowthFit, fit_growth
    from .methods.exact.ranks import exact_bond_dimensions
    from .mpo.conjugate import conjugate
    from .results.evolved import EvolvedOperator
    from .results.tracked import Track
    from .results.transport import Transport

__all__ = [
    "Convergence",
    "EvolvedOperator",
    "GrowthFit",
    "OutOfMemory",
    "Proof",
    "SweepPoint",
    "Track",
    "Transport",
    "__version__",
    "automaton",
    "check_convergence",
    "conjugate",
    "evolve",
    "exact_bond_dimensions",
    "fit_growth",
    "load",
    "models",
    "plots",
    "prove",
    "sweep",
    "tensors",
    "thermal_state",
    "track",
    "transport",
]

# Names load on first use, so that the command's --help needs no numerical library.
_SUBMODULES = ("automaton", "models", "plots", "tensors")
_HOMES = {
    "evolution.api": ("evolve", "load", "track"),
    "analysis.convergence": ("Convergence", "check_convergence"),
    "results.evolved": ("EvolvedOperator",),
    "methods.exact.ranks": ("exact_bond_dimensions",),
    "growth.fit": ("GrowthFit", "fit_growth"),
    "evolution.running": ("OutOfMemory",),
    "results.tracked": ("Track",),
    "evolution.thermal": ("thermal_state",),
    "evolution.transport": ("transport",),
    "results.transport": ("Transport",),
    "mpo.conjugate": ("conjugate",),
    "analysis.proofs": ("Proof", "prove"),
    "analysis.sweeps": ("SweepPoint", "sweep"),
}

if not TYPE_CHECKING:  # so that type checkers still report a misspelt name

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return importlib.import_module(f".{name}", __name__)
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f".{home}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
