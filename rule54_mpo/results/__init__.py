"""What `evolve` and `track` return."""
