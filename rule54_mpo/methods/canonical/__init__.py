"""`method="contract"`: the tuned contraction, gate by gate, of an operator in canonical form."""

from .method import METHOD

__all__ = ["METHOD"]
