"""Sparse contraction modulo primes, free of rounding: ranks alone, or the whole operator."""

from .method import METHOD

__all__ = ["METHOD"]
