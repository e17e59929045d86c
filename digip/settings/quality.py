"""Settings of quality."""
