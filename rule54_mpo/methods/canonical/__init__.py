"""`method="contract"`: the tuned contraction, gate by gate, of an operator in canonical form."""

from .method import METHOD
from .passes import canonical_form

__all__ = ["METHOD", "canonical_form"]
