"""Making an AIP and its next versions: the index, its seal, and the row in the catalogue."""
