"""Reads ZIPs as people make them, and writes ours reproducibly. No Django."""
