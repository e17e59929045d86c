"""ZIPs made for tests."""

import io
import warnings
import zipfile


class _RawName(zipfile.ZipInfo):
    """An entry whose name is written as the given bytes, without the UTF-8 flag."""

    def _encodeFilenameFlags(self):  # noqa: N802 (zipfile's name)
        return self.orig_filename.encode("latin-1"), self.flag_bits


def zipped(members, method=zipfile.ZIP_DEFLATED):
    """`members` maps names to contents, or lists them in pairs. A name may be text, raw bytes or a ZipInfo."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive, warnings.catch_warnings(action="ignore"):
        for name, data in members.items() if isinstance(members, dict) else members:
            archive.writestr(_RawName(name.decode("latin-1")) if isinstance(name, bytes) else name, data, method)
    return buffer.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
