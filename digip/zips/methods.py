"""The compression methods, each yielding pieces of a bounded size however well the data compresses.

`zipfile` lacks Deflate64, and expands bzip2 and LZMA without a bound.
"""

import bz2
import lzma
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import chain

import inflate64

from digip.hashing import CHUNK_SIZE

Pieces = Iterator[bytes]

_DEFLATE64 = 9
# inflate64 takes no output limit, and one byte may stand for 29,000.
_DEFLATE64_FEED = 512
_MAX_LZMA_DICTIONARY = 128 * 1024 * 1024


class CorruptData(Exception):
    pass


def expand(method: int, packed: Pieces) -> Pieces:
    try:
        yield from METHODS[method](packed)
    except (zlib.error, lzma.LZMAError, struct.error, ValueError, EOFError) as error:
        raise CorruptData from error


def _deflate(packed: Pieces) -> Pieces:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    for piece in packed:
        while piece and not inflater.eof:
            yield inflater.decompress(piece, CHUNK_SIZE)
            piece = inflater.unconsumed_tail
    yield inflater.flush()


def _deflate64(packed: Pieces) -> Pieces:
    inflater = inflate64.Inflater()
    # inflate64 1.0 never releases what it is given, so it is given the same buffer each time.
    feed = bytearray(_DEFLATE64_FEED)
    for piece in packed:
        for start in range(0, len(piece), _DEFLATE64_FEED):
            if inflater.eof:
                return
            feed[:] = piece[start : start + _DEFLATE64_FEED].ljust(_DEFLATE64_FEED, b"\0")
            yield inflater.inflate(feed)


def _bzip2(packed: Pieces) -> Pieces:
    return _drain(bz2.BZ2Decompressor(), packed)


def _lzma(packed: Pieces) -> Pieces:
    first = next(packed, b"")
    properties, dictionary = struct.unpack_from("<4xBI", first)
    options = {
        "id": lzma.FILTER_LZMA1,
        "lc": properties % 9,
        "lp": properties // 9 % 5,
        "pb": properties // 45,
        "dict_size": min(dictionary, _MAX_LZMA_DICTIONARY),
    }
    return _drain(lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[options]), chain([first[9:]], packed))


def _drain(decompressor: bz2.BZ2Decompressor | lzma.LZMADecompressor, packed: Pieces) -> Pieces:
    while not decompressor.eof:
        piece = next(packed, None) if decompressor.needs_input else b""
        if piece is None:
            return
        try:
            yield decompressor.decompress(piece, CHUNK_SIZE)
        except OSError as error:  # How bz2 reports bad data; a disk's fault comes from `next`, above.
            raise CorruptData from error


METHODS: dict[int, Callable[[Pieces], Pieces]] = {
    zipfile.ZIP_STORED: lambda packed: packed,
    zipfile.ZIP_DEFLATED: _deflate,
    _DEFLATE64: _deflate64,
    zipfile.ZIP_BZIP2: _bzip2,
    zipfile.ZIP_LZMA: _lzma,
}
