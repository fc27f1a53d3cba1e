"""Pictures. Each function draws on `ax`, or on a new figure, and returns the axes.

Where truncation has made a curve unreliable (see `Track.reliable_until`), it turns dotted after
a cross, and a light cone is hatched.
"""

from .cones import correlation_cone, otoc_cone
from .curves import bond_dimension, entropy_growth, entropy_profile, schmidt_spectrum
from .diagrams import ket_and_bra, spacetime
from .sizes import size_distribution
from .spreading import diffusion_constant

__all__ = [
    "bond_dimension",
    "correlation_cone",
    "diffusion_constant",
    "entropy_growth",
    "entropy_profile",
    "ket_and_bra",
    "otoc_cone",
    "schmidt_spectrum",
    "size_distribution",
    "spacetime",
]
