"""Says what a file is from its bytes. No Django."""
