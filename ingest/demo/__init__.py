"""A fictitious producer and a few records, so that a newcomer has something to look at."""
