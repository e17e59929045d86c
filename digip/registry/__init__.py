"""The registry of file formats and their fitness for preservation."""
