"""Producers, their users and typologies, and who may see what."""
