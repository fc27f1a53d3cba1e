"""Heisenberg evolution: `evolve`, `track`, their results, and one file for each method."""
