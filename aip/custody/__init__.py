"""Proving that nothing is lost, and repairing what is."""
