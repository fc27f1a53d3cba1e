"""How results name themselves."""

from ..methods import METHODS
from ..methods.settings import Settings

_PICTURES = {"heisenberg": "", "schrodinger": "Schrödinger picture", "propagator": "propagator"}


def describe(settings: Settings) -> str:
    """One line for tables and reprs."""
    parts = [
        repr(settings.dynamics),
        "infinite chain" if settings.length is None else f"length={settings.length}",
        "" if settings.basis == "qubit" else f"{settings.basis} basis",
        _PICTURES[settings.picture],
        METHODS[settings.method].label,
        f"max_bond={settings.max_bond}" if settings.max_bond else "",
        f"dt={settings.dt:g}" if settings.dt else "",
    ]
    return ", ".join(part for part in parts if part)
