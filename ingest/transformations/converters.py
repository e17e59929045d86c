"""Programs that convert a file to another format: PDF/A with Ghostscript, and those in the settings."""

import functools
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from ingest.transformations import programs


@dataclass(frozen=True, slots=True)
class Converter:
    name: str
    command: tuple[str, ...]
    """`{input}` and `{output}` stand for the two files, which are in the program's working folder."""
    sources: tuple[str, ...]
    """Formats, as the registry names them."""
    target: str
    suffix: str

    def convert(self, source: Path, source_suffix: str, folder: Path) -> Path:
        """The result, in `folder`, which must be empty. Raises programs.Failed."""
        # The program never sees a submitted name, nor the preserved file, which it might write to.
        copy, result = folder / "in" / f"document.{source_suffix}", folder / f"document.{self.suffix}"
        copy.parent.mkdir()
        shutil.copyfile(source, copy)
        names = {"{input}": f"in/{copy.name}", "{output}": result.name}
        command = [re.sub(r"\{(?:in|out)put\}", lambda found: names[found[0]], word) for word in self.command]
        programs.run(command, folder, settings.TRANSFORMATION_TIMEOUT)
        if not result.is_file():
            raise programs.Failed("il programma non ha prodotto alcun file")
        return result


def named(name: str) -> Converter:
    available = {"PDF/A": None} | settings.CONVERTERS
    for known, entry in reversed(available.items()):
        if known.casefold() == name.strip().casefold():
            return _pdf_a() if entry is None else _configured(known, entry)
    raise ImproperlyConfigured(f"No converter is named {name!r}. There are: {', '.join(available)}")


def _configured(name: str, entry: object) -> Converter:
    match entry:
        case {"command": [_, *_] as command, "from": [*sources], "to": str(target), "suffix": str(suffix)}:
            return Converter(name, tuple(map(str, command)), tuple(map(str, sources)), target, suffix.lstrip("."))
    raise ImproperlyConfigured(f"DIGIP_CONVERTERS: {name!r} needs the lists `command` and `from`, `to` and `suffix`")


@functools.cache
def _pdf_a() -> Converter:
    """PDF/A-2b. It must say what its colours mean, and Ghostscript leaves that to the caller."""
    from PIL import ImageCms

    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    output_intent = (
        "[/_objdef {icc} /type /stream /OBJ pdfmark [{icc} <</N 3>> /PUT pdfmark "
        f"[{{icc}} <{profile.hex()}> /PUT pdfmark [{{Catalog}} <</OutputIntents [<</Type /OutputIntent /S /GTS_PDFA1 "
        "/OutputConditionIdentifier (sRGB) /DestOutputProfile {icc}>>]>> /PUT pdfmark"
    )
    options = (
        "-q -dSAFER -dBATCH -dNOPAUSE -dPDFSTOPONERROR -sDEVICE=pdfwrite -dPDFA=2 -dPDFACompatibilityPolicy=1 "
        "-sColorConversionStrategy=RGB -dAutoRotatePages=/None -sOutputFile={output}"
    )
    return Converter("PDF/A", ("gs", *options.split(), "-c", output_intent, "-f", "{input}"), ("PDF",), "PDF/A", "pdf")
