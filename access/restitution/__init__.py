"""Giving a producer's whole archive back."""
