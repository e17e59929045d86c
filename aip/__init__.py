"""Archival packages: how they are built, sealed, catalogued, packed and checked."""

from digip import released as released
