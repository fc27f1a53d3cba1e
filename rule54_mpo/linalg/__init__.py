"""Linear algebra on sparse and on large dense matrices. Nothing here knows of MPOs."""
