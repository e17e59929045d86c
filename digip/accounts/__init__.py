"""Signing in to the web application."""
