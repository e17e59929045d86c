"""Dissemination packages: ordering, building and removing them."""
