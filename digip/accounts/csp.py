"""The Content Security Policy. A view that needs another sets the header itself, and the middleware leaves it."""

HEADER = "Content-Security-Policy"

_DIRECTIVES = {
    "default_src": "'self'",
    "img_src": "'self' data:",
    "font_src": "'self' data:",  # Bootstrap Italia embeds one
    "object_src": "'none'",
    "base_uri": "'none'",
    "form_action": "'self'",
    "frame_ancestors": "'none'",
}


def policy(**changes: str) -> str:
    """Ours, with some directives replaced or added: `policy(frame_ancestors="'self'", sandbox="")`."""
    directives = _DIRECTIVES | changes
    return "; ".join(f"{name.replace('_', '-')} {value}".strip() for name, value in directives.items())
