"""The JSON API's routes for submitters."""
