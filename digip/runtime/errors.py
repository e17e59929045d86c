class CannotRun(Exception):
    """Something about the machine stops DigiP from running. The message says what, for the operator."""
