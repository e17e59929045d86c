"""Checks an AIP or a DIP from its ZIP alone: no database, no data folder, no network."""
