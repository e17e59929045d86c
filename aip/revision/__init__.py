"""What the next version of a record says differently from the one before it."""
