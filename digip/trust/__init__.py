"""Whom this installation trusts: authorities added in admin, and those on the trusted lists."""
