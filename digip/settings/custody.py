"""Settings of custody."""
