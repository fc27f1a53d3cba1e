"""The `rule54-mpo` command."""

from .command import main

__all__ = ["main"]
