"""A script: `xslt_process.py STYLESHEET SOURCE RESULT`. The stylesheet can reach no file and no network."""

import resource
import sys
from contextlib import suppress
from pathlib import Path
from typing import SupportsBytes, cast

from lxml import etree

MOST_MEMORY = 2 * 1024**3


class _NothingOutside(etree.Resolver):
    """Access control covers only the run; `xsl:include` and `xsl:import` are read before it."""

    def resolve(self, system_url: str | None, public_id: str | None, context: object, /) -> None:
        raise PermissionError(f"accesso negato a {system_url}")


def transform(stylesheet: bytes, source: bytes) -> bytes:
    sheet_parser = etree.XMLParser(encoding="utf-8", resolve_entities=False)
    sheet_parser.resolvers.add(_NothingOutside())
    sheet = etree.XSLT(etree.fromstring(stylesheet, sheet_parser), access_control=etree.XSLTAccessControl.DENY_ALL)
    result = sheet(etree.fromstring(source, etree.XMLParser(resolve_entities=False)).getroottree())
    # Not `write_output`, which fails when the stylesheet names no encoding.
    return bytes(cast(SupportsBytes, result))


if __name__ == "__main__":
    with suppress(ValueError):  # macOS has no such limit.
        resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY, MOST_MEMORY))
    sheet_path, source_path, result_path = map(Path, sys.argv[1:])
    try:
        result_path.write_bytes(transform(sheet_path.read_bytes(), source_path.read_bytes()))
    except (etree.LxmlError, MemoryError, PermissionError) as error:
        sys.exit(str(error) or "memoria esaurita")
