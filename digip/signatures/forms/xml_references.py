"""What one Reference of an XML signature selects, once its URI and its transforms are applied."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import xmlsec
from lxml import etree

from digip.signatures import wrapping
from digip.signatures.checks import Check, Unreadable, reason
from digip.signatures.content import Content
from digip.signatures.forms import xml_canonical, xml_reading
from digip.signatures.forms.xml_canonical import Canonicaliser
from digip.signatures.forms.xml_reading import DS, ID_NAMES, MAX_NODES, Survey, decoded, text_of
from digip.xmltools import Element

SIGNATURE = f"{DS}Signature"
_MAX_TRANSFORMS = 10
_ENVELOPED = "http://www.w3.org/2000/09/xmldsig#enveloped-signature"
_BASE64 = "http://www.w3.org/2000/09/xmldsig#base64"
_XPATH = "http://www.w3.org/TR/1999/REC-xpath-19991116"
_FILTER = "http://www.w3.org/2002/06/xmldsig-filter2"
_TRANSFORMS = xml_canonical.ALGORITHMS | {_ENVELOPED, _BASE64, _XPATH, _FILTER}
_WIDE_STEP = r"(?://|descendant|following|preceding)"
_COSTLY_XPATH = re.compile(rf"\[.*{_WIDE_STEP}|(?:{_WIDE_STEP}.*){{3}}", re.DOTALL)
_PLAIN_FRAGMENT = re.compile(r"#(?:([\w.:-]+)|xpointer\(/\)|xpointer\(id\(['\"]([\w.:-]+)['\"]\)\))|")
_IS_SIGNATURE = f"local-name() = 'Signature' and namespace-uri() = '{DS[1:-1]}'"


class Document:
    def __init__(self, root: Element, surveyed: Survey) -> None:
        self.root, self.survey = root, surveyed
        self._beside: dict[Content, Document] = {}
        xmlsec.tree.add_ids(root, [name for name in ID_NAMES if ":" not in name])

    def beside(self, content: Content) -> "Document":
        """Other data that a transform parses. All the trees together stay within the limit."""
        if content not in self._beside:
            try:
                data = xml_reading.trimmed(content.read())
                surveyed = xml_reading.survey([data])
                if sum(one.survey.nodes for one in (self, *self._beside.values())) + surveyed.nodes > MAX_NODES:
                    raise Unreadable(Check.TOO_MANY_NODES)
                self._beside[content] = Document(xml_reading.tree(data, surveyed), surveyed)
            except Unreadable as error:
                raise Unreadable(reason(error, Check.CONTENT_ALTERED)) from error
        return self._beside[content]

    @cached_property
    def signatures(self) -> list[Element]:
        return list(filter(is_signature, self.root.iter(SIGNATURE)))

    @cached_property
    def _ids(self) -> Counter[str]:
        # One query for each name, because libxml2 joins two lists of nodes in the product of their lengths.
        paths = (f"/descendant::*/@{name}" for name in ID_NAMES)
        return Counter(value for path in paths for value in self.root.xpath(path, smart_strings=False))

    def element(self, identifier: str) -> Element:
        if self._ids[identifier] > 1:
            raise Unreadable(Check.AMBIGUOUS_ID)
        found: list[Element] = self.root.xpath("id($name)", name=identifier)
        if not found:
            raise Unreadable(Check.XML_ALTERED)
        return found[0]


@dataclass(frozen=True, slots=True)
class Selection:
    source: Element | Content
    """An element of the signature's document, or outside data."""
    name: str
    """The outside data's URI; empty within the document."""
    survey: Survey = field(default_factory=Survey)
    """Of the document that holds the element."""
    is_document: bool = False
    comments: bool = False
    left_out: frozenset[Element] = frozenset()
    """The signatures that the transforms remove."""
    loss: Check | None = None
    """Set when they remove more, or may."""
    canonicaliser: Canonicaliser | None = None
    decodes: bool = False

    def covers(self, element: Element) -> bool:
        for step in (element, *element.iterancestors()):
            if self.loss or step in self.left_out:
                return False
            if step is self.source:
                return True
        return False

    def content(self) -> Content:
        """The bytes that are digested. Only libxmlsec applies transforms that remove more than signatures."""
        source = self.source
        if self.loss:
            raise Unreadable(Check.NOT_CANONICAL if self.survey.odd_namespace else Check.UNSUPPORTED)
        if isinstance(source, Content):
            return Content(lambda: wrapping.decode_base64(source.chunks())) if self.decodes else source
        if self.decodes:
            return Content.of(decoded(source))
        form = self.canonicaliser or Canonicaliser()
        return Content(lambda: form.chunks(source, self.left_out, document=self.is_document))


def is_signature(element: Element) -> bool:
    return element.tag == SIGNATURE and element.find(f"{DS}SignedInfo") is not None


def is_outside(reference: Element) -> bool:
    return reference.get("URI", "")[:1] not in ("", "#")


def select(reference: Element, document: Document, outside: Mapping[str, Content]) -> Selection:
    """Raises for what must not be run. An outside file that a transform parses is held to the document's limits."""
    uri, transforms = reference.get("URI", ""), reference.findall(f"{DS}Transforms/{DS}Transform")
    branches = (part for xpath in reference.iter("{*}XPath") for part in _branches(text_of(xpath)))
    known = len(transforms) <= _MAX_TRANSFORMS and all(one.get("Algorithm") in _TRANSFORMS for one in transforms)
    if not known or any(map(_COSTLY_XPATH.search, branches)):
        raise Unreadable(Check.UNSUPPORTED)
    found = Selection(outside[uri], uri) if is_outside(reference) else _within(document, uri)
    for transform in transforms:
        if transform.get("Algorithm") == _BASE64:
            found = _decoding(found)
            continue
        if isinstance(found.source, Content) or found.decodes:
            found = replace(_within(document.beside(found.content()), "#xpointer(/)"), name=found.name)
        found = _transformed(found, transform)
    return found


def _within(document: Document, uri: str) -> Selection:
    fragment = _PLAIN_FRAGMENT.fullmatch(uri)
    if not fragment:
        raise Unreadable(Check.UNSUPPORTED)
    identifier = fragment[1] or fragment[2]
    top = document.element(identifier) if identifier else document.root
    return Selection(top, "", document.survey, is_document=not identifier, comments=uri.startswith("#xpointer("))


def _decoding(found: Selection) -> Selection:
    if found.decodes:
        raise Unreadable(Check.UNSUPPORTED)
    # Only the text is decoded, and so markup around it is not signed.
    markup = not isinstance(found.source, Content) and found.source.find("*") is not None
    return replace(found, decodes=True, loss=found.loss or (Check.PART_ONLY if markup else None))


def _transformed(found: Selection, transform: Element) -> Selection:
    algorithm = transform.get("Algorithm", "")
    if algorithm in xml_canonical.ALGORITHMS:
        form = Canonicaliser.named(transform)
        comments = found.comments and form.comments
        return replace(found, canonicaliser=replace(form, comments=comments), comments=comments)
    if algorithm == _ENVELOPED:
        return replace(found, left_out=found.left_out | {next(transform.iterancestors(SIGNATURE))})
    if found.canonicaliser:
        # The expression would run on a document parsed anew.
        return replace(found, loss=found.loss or Check.SCOPE_UNKNOWN)
    for xpath in transform.iterfind("{*}XPath"):
        found = _filtered(found, xpath, algorithm)
    return found


def _filtered(found: Selection, xpath: Element, algorithm: str) -> Selection:
    """The expression is run, since there are too many ways to spell "all but the signatures" to list them."""
    top, expression = found.source, text_of(xpath)
    assert not isinstance(top, Content)
    prefixes = {prefix: name for prefix, name in xpath.nsmap.items() if prefix}
    caught: list[Element] = []
    functions: Any = {(None, "here"): lambda _: [xpath], (None, "catch"): lambda _, nodes: caught.extend(nodes)}

    def ask(element: Element, query: str) -> bool:
        return bool(element.xpath(f"boolean({query})", namespaces=prefixes, extensions=functions))

    def from_root(test: str) -> bool:
        """Filter 2.0 starts from the document's own node, which lxml reaches only inside a predicate."""
        return ask(top, f"/self::node()[{test}]")

    signatures: list[Element] = []
    try:
        if algorithm == _XPATH:
            dropped = f"[not({expression})]"
            elsewhere = f"{dropped}[not(self::comment() or ancestor-or-self::*[{_IS_SIGNATURE}]{dropped})]"
            whole = not any(ask(top, f"descendant-or-self::{kind}{elsewhere}") for kind in ("node()", "*/@*"))
            signatures = [one for one in top.iter(SIGNATURE) if ask(one, f"self::*{dropped}")]
        elif xpath.get("Filter") == "subtract":
            whole = not from_root(f"({expression})[not({_IS_SIGNATURE})] or catch({expression})")
            signatures = caught
        elif xpath.get("Filter") == "intersect":
            whole = from_root(f"({expression})[not(..)] or catch(({expression})[self::*][1])")
            whole = whole or not {top, *top.iterancestors()}.isdisjoint(caught)
        else:
            # A union takes nothing away, but what it puts back is not followed.
            return replace(found, loss=Check.SCOPE_UNKNOWN) if found.loss or found.left_out else found
    except etree.XPathError as error:
        raise Unreadable(Check.UNSUPPORTED) from error
    return replace(
        found, left_out=found.left_out | set(signatures), loss=found.loss or (None if whole else Check.PART_ONLY)
    )


def _branches(xpath: str) -> list[str]:
    """An expression's top-level alternatives, with quoted text taken out."""
    bare = re.sub(r"'[^']*'|\"[^\"]*\"", "", xpath)
    if len(bare) > 1000:
        raise Unreadable(Check.UNSUPPORTED)
    branches, depth = [""], 0
    for character in bare:
        depth += (character in "[(") - (character in "])")
        if character == "|" and not depth:
            branches.append("")
        else:
            branches[-1] += character
    return branches
