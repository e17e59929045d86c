"""A client of the submission protocol, for this service or any other DigiP. No Django."""
