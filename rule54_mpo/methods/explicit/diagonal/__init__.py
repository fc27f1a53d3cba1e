"""Spectra of diagonal operators, with no pass along the chain. `zeros` has the derivation."""

from .spectrum import Diagonal, diagonal_spectrum

__all__ = ["Diagonal", "diagonal_spectrum"]
