"""The JSON API's routes for readers."""
