"""What can be asked of a stored operator. Each is written once, for every method and model.

A module here registers what `track` keeps of it; see `recording`.
"""

from . import correlation, expectation, otoc, size, spectrum, trace_error

__all__ = ["correlation", "expectation", "otoc", "size", "spectrum", "trace_error"]
