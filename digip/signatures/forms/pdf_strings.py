"""The two ways in which a PDF writes a string."""

import re

_ESCAPE = re.compile(rb"\\([0-7]{1,3}|\r\n|.)", re.DOTALL)
_ESCAPES = {b"n": b"\n", b"r": b"\r", b"t": b"\t", b"b": b"\b", b"f": b"\f", b"\n": b"", b"\r": b"", b"\r\n": b""}
_BRACKET = re.compile(rb"\\.|[()]", re.DOTALL)
_NOT_HEX = bytes(set(range(256)) - set(b"0123456789ABCDEFabcdef"))


def value(token: bytes) -> bytes:
    if token.startswith(b"("):
        return _ESCAPE.sub(lambda found: _unescaped(found[1]), token[1:-1])
    digits = token.translate(None, _NOT_HEX).decode()
    return bytes.fromhex(digits + "0" * (len(digits) % 2))


def literal_end(data: bytes, at: int) -> int:
    """Where the string that was opened just before `at` ends. Brackets within it come in pairs."""
    depth = 1
    for found in _BRACKET.finditer(data, at):
        depth += (found[0] == b"(") - (found[0] == b")")
        if not depth:
            return found.end()
    return len(data)


def _unescaped(escape: bytes) -> bytes:
    return bytes([int(escape, 8) & 0xFF]) if escape[0] in b"01234567" else _ESCAPES.get(escape, escape)
