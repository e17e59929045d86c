from digip.backoffice import formats, journal, producers, typologies, units, users

__all__ = ["formats", "journal", "producers", "typologies", "units", "users"]
