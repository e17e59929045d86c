"""Reads and checks signatures and timestamps, and makes our own seal. No Django."""
