"""Schmidt spectra of a diagonal operator on one site, from two random walks that meet at the cut.

docs/derivation.md derives the method. The equation numbers and the symbols here are that page's.
"""

from .spectrum import Diagonal, diagonal_spectrum

__all__ = ["Diagonal", "diagonal_spectrum"]
