"""The paper's explicit tensors, as quimb MPOs."""

from .qubit import qubit_step

__all__ = ["qubit_step"]
