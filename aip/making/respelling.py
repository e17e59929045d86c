"""Replaces text that was decoded with the wrong character set, wherever a version's description repeats it."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from lxml import etree

from sincro import model

Spellings = Mapping[str, str]
"""The right text, by the whole of the wrong one."""


def rows(listed: list[dict[str, Any]], names: tuple[str, ...], spellings: Spellings) -> list[dict[str, Any]]:
    return [{**row, **{name: spellings.get(row[name], row[name]) for name in names}} for row in listed]


def index(old: model.Index, spellings: Spellings) -> model.Index:
    """Embedded metadata is changed in place. Identifiers and paths stay, because other indexes cite them."""
    for info in old.more_infos:
        for element in (each for embedded in info.embedded for each in embedded.iter(etree.Element)):
            if element.text and element.text in spellings:
                element.text = spellings[element.text]
    groups = (
        dataclasses.replace(group, description=spellings.get(group.description, group.description))
        for group in old.groups
    )
    return dataclasses.replace(old, groups=tuple(groups))
