"""Faults on real processes under load. benchmarks/faults.py runs the same ones at length."""
