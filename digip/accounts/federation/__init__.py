"""Signing in through an identity provider. It vouches for who someone is; it never makes a user."""
