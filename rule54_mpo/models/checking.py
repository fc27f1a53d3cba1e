"""Checks of the arguments `model` and `length`."""

import difflib
import reprlib

from .._tools.checks import as_limit
from ..operators.foreign import is_quimb_mpo
from .base import Model

_MODELS_BY_NAME = {
    **dict.fromkeys(("rule54", "54"), "models.Rule54()"),
    "xxz": "models.XXZ(delta)",
    "heisenberg": "models.XXZ(1)",
    **dict.fromkeys(("spin1", "takhtajanbabujian"), "models.TakhtajanBabujian()"),
    **dict.fromkeys(("ising", "tiltedising"), "models.TiltedIsing()"),
}


def require_model(model: object) -> None:
    """Refuse anything but a model or None, with the advice that fits what was passed."""
    if isinstance(model, Model | None):
        return
    if isinstance(model, int) and model != 54:
        advice = f"pass models.Automaton({model})"
    elif isinstance(model, str | int):
        close = difflib.get_close_matches(str(model).lower(), _MODELS_BY_NAME, n=1, cutoff=0.5)
        advice = "pass " + " or ".join(
            dict.fromkeys(_MODELS_BY_NAME[name] for name in close or _MODELS_BY_NAME)
        )
    elif callable(model) and hasattr(model, "__name__"):
        advice = f"call it, as in models.{model.__name__}(...)"
    elif is_quimb_mpo(model):
        advice = "wrap a unitary MPO in models.Floquet(mpo)"
    else:
        advice = "wrap a matrix in models.Hamiltonian(term) or models.Circuit(gate)"
    raise TypeError(f"model={reprlib.repr(model)} is not a model; {advice}")


def as_length(length: object, model: Model) -> int | None:
    """The number of sites, or None for the infinite chain. By default it is the model's own."""
    if length is None:
        return model.length
    n_sites = as_limit("length", length, model.shortest_chain)
    if n_sites is None and model.length:
        raise ValueError(f"length=inf disagrees with {model}, which has {model.length} sites")
    return n_sites
