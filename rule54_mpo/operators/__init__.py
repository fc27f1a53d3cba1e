"""Local operators: reading what the user passes, and storing it as a sum of terms."""
