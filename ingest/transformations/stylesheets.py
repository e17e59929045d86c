"""Applies a typology's XSLT. It runs in a process of its own, because libxslt cannot be interrupted."""

import sys
from pathlib import Path

from digip import xmltools
from ingest.transformations import programs


def suffix(stylesheet: str) -> str:
    """For the name of its result."""
    output = xmltools.parse(stylesheet.encode(), "utf-8").find("{*}output[@method]")
    return {"text": "txt", "html": "html"}.get("" if output is None else output.get("method", ""), "xml")


def apply(stylesheet: str, index: bytes, folder: Path, seconds: float) -> Path:
    """The result, in `folder`. Raises programs.Failed."""
    sheet, source, result = folder / "stylesheet", folder / "index", folder / "transformed"
    sheet.write_text(stylesheet, "utf-8")
    source.write_bytes(index)
    script = Path(__file__).with_name("xslt_process.py")
    programs.run([sys.executable, "-I", *map(str, (script, sheet, source, result))], folder, seconds)
    if not result.stat().st_size:
        raise programs.Failed("il foglio di stile non ha prodotto alcun risultato")
    return result
