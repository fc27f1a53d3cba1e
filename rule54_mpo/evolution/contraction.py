"""What all the methods that step a canonical chain through time have in common."""

from contextlib import nullcontext
from types import ModuleType

from ..lattice import chain_sites
from ..mpo.chain import Chain, compress, finish_step
from ..mpo.stored import StoredChain
from ..threads import single_threaded
from . import brickwork, rule54, soliton
from .settings import Settings

_THREADED_BOND = 500


def start(settings: Settings, final_time: float) -> StoredChain:
    """The operator at t = 0, ready to run to `final_time`."""
    chain = _dynamics(settings).start(settings, final_time)
    compress(chain, settings.limits)
    return _on_its_sites(chain, settings)


def step(stored: StoredChain, settings: Settings, duration: float) -> StoredChain:
    """The operator one step later. `stored` stays whole, even if the step is interrupted."""
    chain = stored.chain.copy()
    is_small = max(map(len, chain.values)) < _THREADED_BOND
    with single_threaded() if is_small else nullcontext():
        _dynamics(settings).step(chain, settings, duration)
        finish_step(chain, stored.discarded_weight)
    return _on_its_sites(chain, settings)


def _dynamics(settings: Settings) -> ModuleType:
    """The module whose `start` and `step` do the work."""
    if settings.model is not None:
        return brickwork
    return soliton if settings.basis == "soliton" else rule54


def _on_its_sites(chain: Chain, settings: Settings) -> StoredChain:
    if settings.basis == "soliton":
        return StoredChain(chain, chain.sites, 0 if settings.length else soliton.EDGE_DEPTH)
    return StoredChain(chain, chain_sites(settings.length) if settings.length else chain.sites)
