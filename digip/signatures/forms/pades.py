"""PDF signatures and document timestamps.

Signatures are found in the bytes, where they always lie uncompressed and unencrypted, so that a PDF whose structure is
odd or broken is still checked. The structure adds what it can: names, validation data and later changes.
"""

import datetime
import re
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from digip.signatures import algorithms, ber, certificates, cms
from digip.signatures.checks import Check, Unreadable, reason
from digip.signatures.content import MAX_SIGNATURES, Content, Region
from digip.signatures.forms import pdf_strings
from digip.signatures.proofs import Found, Material, Proof, Stamp
from digip.signatures.report import Form

NAME = "pdf"
ByteRange = tuple[int, ...]
_KEY = b"/ByteRange"
_WINDOW = 256 * 1024
_RANGE = re.compile(rb"/ByteRange\s*\[((?:[\s\0]*[+-]?\d{1,18}\b){4,64})[\s\0]*\]")
# The closing mark is optional, so that a search never scans an unclosed string twice.
_STRING = rb"<[0-9A-Fa-f\s]*+>?|\((?:[^\\)]|\\.)*+\)?"
_CONTENTS = re.compile(rb"/Contents\s*(%s)" % _STRING, re.DOTALL)
_CERTIFICATES = re.compile(rb"/Cert\s*+\[?((?:\s*+(?:%s))+)" % _STRING, re.DOTALL)
_DATE = re.compile(rb"/M\s*\(D:(\d{14})(?:([+-]\d\d)'?(\d\d))?")
_USAGE_RIGHTS = re.compile(rb"/TransformMethod\s*/UR")
_SUBFILTER = re.compile(rb"/SubFilter\s*/([\w.]+)")
_HEX = re.compile(rb"\s*+<?[0-9A-Fa-f\s]*+>?\s*+")
_STREAM = re.compile(rb"stream\r?\n")
_MAX_INFLATED = 2 * 1024 * 1024
_MAX_OBJECT_STREAMS = 2000
_MAX_END_MARKS = 64


@dataclass(frozen=True, slots=True)
class _Slot:
    """One signature dictionary."""

    byte_range: ByteRange
    value: bytes
    text: bytes
    fits: bool
    """The range starts at the file's start and leaves out exactly the signature."""
    exact: bool = True
    field: str = ""

    @property
    def key(self) -> tuple[ByteRange, bytes]:
        return self.byte_range, self.value.rstrip(b"\0")

    @property
    def grants_rights(self) -> bool:
        """Adobe's usage rights are no signature of the document, and no field holds them."""
        return not self.field and bool(_USAGE_RIGHTS.search(self.text))

    @property
    def end(self) -> int:
        return sum(self.byte_range[-2:])


def recognises(head: bytes) -> bool:
    return b"%PDF-" in head


def read(file: Region) -> Found:
    positions, streams = file.find_each({_KEY: MAX_SIGNATURES + 1, b"/ObjStm": _MAX_OBJECT_STREAMS}).values()
    compressed = _compressed_signature(file, streams)
    if not positions and not compressed:
        return Found()
    if len(positions) > MAX_SIGNATURES:
        raise Unreadable(Check.TOO_LARGE)
    slots = {slot.key: slot for at in reversed(positions) if (slot := _slot_at(file, at))}
    if len(positions) == 1 and not compressed and any(slot.fits and slot.end == file.size for slot in slots.values()):
        # The usual case, one signature over the whole file, has nothing to ask of the structure.
        return _found(file, slots.values(), Material(), lambda *_: Check.UNCHANGED)
    from digip.signatures.forms.pdf_structure import Structure

    with Structure.of(file) as structure:
        structure.search_pages()
        if len(structure.fields) > MAX_SIGNATURES:
            raise Unreadable(Check.TOO_LARGE)
        if structure.fields:
            # What no field holds is left over from an earlier save, or belongs to an attachment.
            held = [
                replace(slots.get(key) or _slot(file, *key, b""), field=name) for key, name in structure.fields.items()
            ]
        else:
            held = [slot for slot in slots.values() if slot.fits or not structure.readable]
        return _found(file, held, structure.material, structure.changes_after)


def _found(
    file: Region, slots: Iterable[_Slot], material: Material, changes_after: Callable[[int, Collection[int]], Check]
) -> Found:
    results = [
        (slot, _verify(file, slot, material))
        for slot in sorted(slots, key=lambda slot: slot.end)
        if not slot.grants_rights
    ]
    signers = {slot.end for slot, result in results if slot.fits and not isinstance(result, Stamp)}
    found = Found()
    for slot, result in results:
        changes = changes_after(slot.end, signers) if slot.fits else Check.PARTLY_SIGNED
        if isinstance(result, Stamp):
            stamps = (replace(result, proof=_placed(result.proof, slot, changes)),)
            found = found.dated_by(stamps) + Found(stamps=stamps)
            continue
        for proof in result:
            claimed = proof.claimed_time or _claimed_time(slot)
            found += Found(proofs=(replace(_placed(proof, slot, changes), claimed_time=claimed),))
    return Found((NAME,)) + found if found.proofs or found.stamps else found


def _placed(proof: Proof, slot: _Slot, changes: Check) -> Proof:
    scope = (
        Check.WHOLE_DOCUMENT if changes is Check.UNCHANGED else Check.WHOLE_REVISION if slot.fits else Check.PART_ONLY
    )
    return replace(proof, location=slot.field, changes=changes, scope=proof.scope if proof.countersignature else scope)


def _compressed_signature(file: Region, object_streams: list[int]) -> bool:
    """A program that saves a signed PDF anew may move the signature, now broken, into an object stream."""
    for at in object_streams:
        text = file.part(at, at + _WINDOW // 4).read()
        start = _STREAM.search(text)
        with suppress(zlib.error):
            if start and _KEY in zlib.decompressobj().decompress(text[start.end() :], _MAX_INFLATED):
                return True
    return False


def _slot_at(file: Region, at: int) -> _Slot | None:
    before, after = file.part(at - _WINDOW, at).read(), file.part(at, at + _WINDOW).read()
    found = _RANGE.match(after)
    if not found:
        return None
    before, after = before.rpartition(b"endobj")[2], after.partition(b"endobj")[0]
    byte_range = tuple(map(int, found[1].replace(b"\0", b" ").split()))
    contents = _CONTENTS.search(before + after)
    own = pdf_strings.value(contents[1]) if contents else None
    # A dictionary around the gap has its value there, however long. Any other must show the same value.
    around = at - len(before) <= byte_range[2] and byte_range[1] <= at + len(after)
    slot = _slot(file, byte_range, None if around else own, before + after)
    return slot if slot.fits else replace(slot, value=own or b"")


def _slot(file: Region, byte_range: ByteRange, value: bytes | None, text: bytes) -> _Slot:
    """`value` is the dictionary's own, if that is known."""
    if len(byte_range) == 4 and _is_ordered(file, byte_range):
        with suppress(Unreadable):
            gap = file.part(byte_range[1], byte_range[2]).read()
            if _HEX.fullmatch(gap) or (gap.startswith(b"(") and pdf_strings.literal_end(gap + b" ", 1) == len(gap)):
                stored = pdf_strings.value(gap)
                if value is None or value.rstrip(b"\0") == stored.rstrip(b"\0"):
                    return _Slot(byte_range, stored, text, fits=True, exact=gap[:1] + gap[-1:] in (b"<>", b"()"))
    # The value's own last bytes may be zeros, like the padding that was taken off.
    return _Slot(byte_range, value + bytes(_MAX_END_MARKS) if value else b"", text, fits=False)


def _is_ordered(file: Region, byte_range: ByteRange) -> bool:
    """Starts where the file does, and goes forward within it."""
    edges = [edge for start, length in _pieces(byte_range) for edge in (start, start + length)]
    return len(edges) >= 4 and edges[0] == 0 < edges[1] and edges == sorted(edges) and edges[-1] <= file.size


def _pieces(byte_range: ByteRange) -> Iterator[tuple[int, int]]:
    return zip(byte_range[::2], byte_range[1::2], strict=False)


def _verify(file: Region, slot: _Slot, material: Material) -> list[Proof] | Stamp:
    """What the signature is shows in its value, which is more reliable than the SubFilter."""
    ordered = _is_ordered(file, slot.byte_range)
    content = Content.of(*(file.part(start, start + length) for start, length in _pieces(slot.byte_range) if ordered))
    try:
        value = ber.parse(slot.value)
        if value.tag == ber.OCTET_STRING:
            proofs, kinds = [_bare_rsa(value.body, slot, content, material)], ["adbe.x509.rsa_sha1"]
        elif (signed := cms.SignedData.read(value)).is_timestamp:
            stamp = cms.stamp(value, content, extra=material)
            stamp = replace(stamp, proof=_marked(stamp.proof, slot, ["ETSI.RFC3161"]))
            return stamp if ordered else replace(stamp, imprint=Check.IMPRINT_DIFFERS)
        else:
            proofs = list(_cms(signed, content, material))
            kinds = ["adbe.pkcs7.sha1"] if signed.content else ["adbe.pkcs7.detached", "ETSI.CAdES.detached"]
    except Unreadable as error:
        return [Proof(Form.PADES, reason(error, Check.UNREADABLE_SIGNATURE))]
    proofs = [_marked(proof, slot, kinds) for proof in proofs]
    if not ordered:
        proofs = [replace(p, integrity=Check.CONTENT_ALTERED) if not p.integrity.failed else p for p in proofs]
    return proofs or [Proof(Form.PADES, Check.UNREADABLE_SIGNATURE)]


def _marked(proof: Proof, slot: _Slot, kinds: Collection[str]) -> Proof:
    """Other validators go by the SubFilter, and want the gap to be the string with its brackets."""
    named = _SUBFILTER.search(slot.text)
    conforms = slot.exact and (not named or named[1].decode() in kinds)
    return proof if conforms else replace(proof, conformity=proof.conformity or Check.NOT_CONFORMING)


def _cms(signed: cms.SignedData, content: Content, material: Material) -> Iterator[Proof]:
    """adbe.pkcs7.sha1 signs the digest of the range. Every other kind signs the range."""
    is_digest = signed.content is not None and signed.content == content.digest("sha1")
    for proof in signed.proofs(Content.of(signed.content or b"") if is_digest else content, Form.PADES, material):
        yield replace(proof, digest="sha1", other_digests=(*proof.other_digests, proof.digest)) if is_digest else proof


def _bare_rsa(value: bytes, slot: _Slot, content: Content, material: Material) -> Proof:
    """adbe.x509.rsa_sha1 keeps the certificates in the dictionary, the signer's first."""
    listed = _CERTIFICATES.search(slot.text)
    chain = certificates.load_readable(
        map(pdf_strings.value, re.findall(_STRING, listed[1] if listed else b"", re.DOTALL))
    )
    if not chain:
        return Proof(Form.PADES, Check.NO_CERTIFICATE)
    # Despite the name, the digest may be any of these, and only the signature's value says which.
    schemes = map(algorithms.Scheme, ("sha1", "sha256", "sha384", "sha512", "ripemd160"))
    digest = (
        next((one.digest for one in schemes if algorithms.verifies(chain[0].key_info, one, value, content)), None) or ""
    )
    return Proof(
        Form.PADES,
        Check.INTACT if digest else Check.BAD_SIGNATURE,
        chain[0],
        material=Material(chain) + material,
        digest=digest,
    )


def _claimed_time(slot: _Slot) -> datetime.datetime | None:
    with suppress(ValueError, OverflowError):
        if found := _DATE.search(slot.text):
            text = b"".join(found.groups(b"")).decode() + ("" if found[2] else "Z")
            return datetime.datetime.strptime(text, "%Y%m%d%H%M%S%z").astimezone(datetime.UTC)
    return None
