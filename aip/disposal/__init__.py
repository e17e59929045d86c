"""Disposal (scarto): the only way in which a preserved file is removed."""
