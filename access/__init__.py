"""How records go out: search, DIPs and restitution."""
