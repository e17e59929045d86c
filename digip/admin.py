"""Registers the pages of `backoffice`. The order of their apps is part of a released route's pattern."""

from importlib import import_module

for _name in ("producers", "typologies", "units", "users", "journal", "formats"):
    import_module(f"digip.backoffice.{_name}")
