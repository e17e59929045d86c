"""The pages of the Access area."""
