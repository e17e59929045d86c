"""Reads stored SIP indexes again with this release's readers, to find and correct what an earlier one misread."""
