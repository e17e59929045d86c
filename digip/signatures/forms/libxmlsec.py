"""Calls libxmlsec, which is given no way to a file or the network."""

import threading
from collections.abc import Mapping

import xmlsec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from digip.signatures import algorithms
from digip.signatures.certificates import Certificate
from digip.signatures.content import Content
from digip.xmltools import Element

_current = threading.local()


def verifies(signature: Element, certificate: Certificate, outside: Mapping[str, Content]) -> bool:
    key = algorithms.public_key(certificate.key_info).public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
    _current.files, _current.fault = outside, None
    try:
        context = xmlsec.SignatureContext()
        # With a key set, libxmlsec never looks at KeyInfo, and so follows no RetrievalMethod.
        context.key = xmlsec.Key.from_memory(key, xmlsec.constants.KeyDataFormatPem)
        context.enabled_reference_uris = xmlsec.constants.TransformUriTypeAny
        context.verify(signature)
    except xmlsec.Error:
        if _current.fault:
            raise _current.fault from None
        return False
    finally:
        _current.files = {}
    return True


class _Feed:
    """One outside file, as libxmlsec reads it. An exception cannot cross the C library, so it is kept for later."""

    def __init__(self, uri: bytes | str) -> None:
        content = _current.files.get(uri if isinstance(uri, str) else uri.decode(errors="replace"))
        self._chunks = (chunk for source in [content] if source for chunk in source.chunks() if chunk)
        self._rest = memoryview(b"")

    def read(self, buffer: memoryview) -> int:
        try:
            self._rest = self._rest or memoryview(next(self._chunks, b""))
        except Exception as error:  # noqa: BLE001 - raised again once the library returns
            _current.fault = error
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size

    def close(self) -> None:
        self._chunks.close()


# Every URI is answered from `_current.files`: the callbacks that open files and sockets are removed.
xmlsec.cleanup_callbacks()
xmlsec.register_callbacks(lambda _: True, _Feed, _Feed.read, _Feed.close)
