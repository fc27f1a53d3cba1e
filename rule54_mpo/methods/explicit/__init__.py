"""`method="explicit"`: a local operator of Rule 54, straight from the paper's tensors."""

from .method import METHOD

__all__ = ["METHOD"]
