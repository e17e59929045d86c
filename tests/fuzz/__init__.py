"""Fuzzes the parsers that we wrote: `python -m tests.fuzz TARGET --seconds N`."""
