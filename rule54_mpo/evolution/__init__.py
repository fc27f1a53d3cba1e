"""`evolve` and `track`: check the arguments, choose a method, and loop."""
