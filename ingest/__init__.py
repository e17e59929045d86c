"""How a SIP comes in: channels, formal checks, the pipeline, RdC and RdV."""

from digip import released as released
