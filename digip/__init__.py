"""DigiP, an open preservation service for Italian public bodies."""

__version__ = "1.0.0"
