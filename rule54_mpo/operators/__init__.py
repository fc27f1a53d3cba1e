"""Local operators: from what the user typed to a sum of terms."""
