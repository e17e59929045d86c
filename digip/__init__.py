"""DigiP, an open preservation service for Italian public bodies."""

from digip import released as released

__version__ = "1.0.0"
