"""Elenchi: one seal over many AIP indexes."""
