"""Sparse contraction modulo a prime, free of rounding."""
