"""The channels that protocols add to REST and FLUSSO."""

COMES_WITH: dict[str, str] = {}
"""By the name of each, the one of those two that gives it to a producer."""


def further() -> list[tuple[str, str]]:
    return [(name, name) for name in COMES_WITH]
