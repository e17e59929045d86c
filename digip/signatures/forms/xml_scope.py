"""Whether an XML signature covers all of its document, or a countersignature its parent."""

from collections.abc import Iterator, Sequence

from digip.signatures.checks import Check
from digip.signatures.forms.xml_reading import DS, ID_NAMES, local_name
from digip.signatures.forms.xml_references import SIGNATURE, Document, Selection, is_signature
from digip.xmltools import Element

_ABOUT_THE_SIGNATURE = ("QualifyingProperties", "QualifyingPropertiesReference", "SignatureProperties", "Manifest")
_SCHEMA_HINT = "{http://www.w3.org/2001/XMLSchema-instance}"
_MAX_NAMED = 50


def is_nested(signature: Element) -> bool:
    return next(signature.iterancestors("{*}CounterSignature"), None) is not None


def of(signature: Element, document: Document, selections: Sequence[Selection], *, apart: bool) -> Check:
    """`apart` says that the signature has a file of its own, beside the files that it signs."""
    if is_nested(signature):
        parent = next(signature.iterancestors(SIGNATURE), None)
        return Check.PARENT_SIGNED if _countersigns(selections, parent) else Check.PARENT_NOT_SIGNED
    data = [one for one in selections if _is_data(one, signature)]
    needed = list(_objects(signature))
    if not apart and not _only_holds_signatures(document.root):
        needed.append(document.root)
    others = [other for other in document.signatures if other is not signature]
    if data and all(any(one.source in (other, other.find(f"{DS}SignatureValue")) for other in others) for one in data):
        return Check.PARENT_SIGNED if any(_countersigns(data, other) for other in others) else Check.PARENT_NOT_SIGNED
    whole = (
        bool(data)
        and all(_is_covered(element, data) for element in needed)
        and not any(one.loss for one in data if one.name)
        # Whatever is called a signature is left out, but one that we do not list is text that nobody checks.
        and all(is_signature(element) for one in data for element in one.left_out)
    )
    if whole:
        return Check.WHOLE_DOCUMENT
    return Check.SCOPE_UNKNOWN if any(one.loss is Check.SCOPE_UNKNOWN for one in data) else Check.PART_ONLY


def parts(signature: Element, selections: Sequence[Selection]) -> tuple[str, ...]:
    """The outside files and the elements that are signed. The document as a whole has no name."""
    names = []
    for one in selections:
        if one.name:
            names.append(one.name)
        elif isinstance(one.source, Element) and _is_data(one, signature) and one.source.getparent() is not None:
            identifier = next(filter(None, map(one.source.get, ID_NAMES[:3])), "")
            names.append(f"{local_name(one.source)}#{identifier}".rstrip("#"))
    return tuple(dict.fromkeys(names))[:_MAX_NAMED]


def _countersigns(selections: Sequence[Selection], parent: Element | None) -> bool:
    value = None if parent is None else parent.find(f"{DS}SignatureValue")
    return value is not None and any(one.covers(value) for one in selections)


def _is_data(selection: Selection, signature: Element) -> bool:
    """False for a signature's own key and properties."""
    if selection.name or not isinstance(selection.source, Element):
        return True
    path = (selection.source, *selection.source.iterancestors())
    if signature not in path[1:]:
        return True
    inside = path[: path.index(signature)]
    return any(holder in inside for holder in _objects(signature)) and not any(map(_is_property, inside))


def _objects(signature: Element) -> Iterator[Element]:
    """Those that hold data, as an enveloping signature's do."""
    for holder in signature.iterfind(f"{DS}Object"):
        if _has_text(holder) or not all(map(_is_property, holder.iterfind("*"))):
            yield holder


def _is_property(element: Element) -> bool:
    return local_name(element) in _ABOUT_THE_SIGNATURE


def _is_covered(element: Element, selections: Sequence[Selection]) -> bool:
    if any(one.covers(element) for one in selections):
        return True
    if element.tag != f"{DS}Object" or _has_text(element):
        return False
    return all(_is_property(child) or any(one.covers(child) for one in selections) for child in element.iterfind("*"))


def _only_holds_signatures(root: Element) -> bool:
    if root.tag == SIGNATURE:
        return True
    bare = not _has_text(root) and all(key in ID_NAMES or key.startswith(_SCHEMA_HINT) for key in root.attrib)
    return bare and all(map(is_signature, root.iterfind("*")))


def _has_text(element: Element) -> bool:
    return bool((element.text or "").strip()) or any((child.tail or "").strip() for child in element)
