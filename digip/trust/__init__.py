"""Whom we trust: roots, trusted lists and revocation data."""
