"""How records go out: search, DIPs and restitution."""

from digip import released as released
