"""Small tools that know nothing of operators or MPOs."""
