"""How results name themselves."""

from ..methods import METHODS
from ..methods.settings import Settings


def describe(settings: Settings) -> str:
    """One line for tables and reprs."""
    parts = [
        repr(settings.dynamics),
        "infinite chain" if settings.length is None else f"length={settings.length}",
        "" if settings.basis == "qubit" else f"{settings.basis} basis",
        METHODS[settings.method].label,
        f"max_bond={settings.max_bond}" if settings.max_bond else "",
        f"dt={settings.dt:g}" if settings.dt else "",
    ]
    return ", ".join(part for part in parts if part)


def bond_is_bound(settings: Settings) -> bool:
    """Whether the bond dimension is only an upper bound on the rank."""
    return METHODS[settings.method].bond_is_bound(settings)


def knows_ranks(settings: Settings) -> bool:
    """Whether the bond dimension is the rank, however small the last Schmidt weights are."""
    return not METHODS[settings.method].truncates and not bond_is_bound(settings)
