"""`method="explicit"`: a single-site operator of Rule 54, straight from the paper's tensors."""

from .method import METHOD

__all__ = ["METHOD"]
