"""Settings of trust."""
