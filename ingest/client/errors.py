class CannotSend(Exception):
    """Something other than the service's verdict stands in the way. The message says what to do."""
