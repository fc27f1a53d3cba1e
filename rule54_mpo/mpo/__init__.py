"""What the methods share: MPOs as arrays, their product, and what a stored operator offers."""
