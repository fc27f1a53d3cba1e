"""The test of the claim that a bond dimension is O(t²)."""
