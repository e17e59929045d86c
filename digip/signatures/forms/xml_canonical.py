"""Canonical XML 1.0 and 1.1 and Exclusive Canonical XML, of an element less some of its subtrees.

libxml2 refuses a whole document for one namespace that is not an absolute URI. Java and .NET sign such documents, and
the SdI delivers them. Nor can lxml leave a subtree out, or carry `xml:lang` down to an element.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Self

from lxml import etree

from digip.signatures.checks import Check, Unreadable
from digip.signatures.forms.xml_reading import local_name
from digip.xmltools import Element

INCLUSIVE = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
_INCLUSIVE_11 = "http://www.w3.org/2006/12/xml-c14n11"
EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#"
ALGORITHMS = frozenset(
    spelling
    for name in (INCLUSIVE, _INCLUSIVE_11, EXCLUSIVE)
    for spelling in (name, f"{name.rstrip('#')}#WithComments")
)
_XML = "{http://www.w3.org/XML/1998/namespace}"
_IN_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#xD;"})
_IN_VALUE = str.maketrans({"&": "&amp;", "<": "&lt;", '"': "&quot;", "\t": "&#x9;", "\n": "&#xA;", "\r": "&#xD;"})


@dataclass(frozen=True, slots=True)
class Canonicaliser:
    algorithm: str = INCLUSIVE
    comments: bool = False
    prefixes: frozenset[str] = frozenset()
    """Those that the exclusive form treats as the inclusive one does."""

    @classmethod
    def named(cls, method: Element | None) -> Self:
        """From a CanonicalizationMethod or a Transform."""
        if method is None:
            return cls()
        algorithm = method.get("Algorithm", "")
        if algorithm not in ALGORITHMS:
            raise Unreadable(Check.UNSUPPORTED)
        listed = (
            name for found in method.iterfind("{*}InclusiveNamespaces") for name in found.get("PrefixList", "").split()
        )
        return cls(
            algorithm, algorithm.endswith("Comments"), frozenset(name.removeprefix("#default") for name in listed)
        )

    def chunks(self, top: Element, without: Collection[Element] = (), *, document: bool = False) -> Iterator[bytes]:
        """With `document`, `top` is the root, and what stands before and after it is written too."""
        before = reversed(list(top.itersiblings(preceding=True))) if document else ()
        yield "".join(f"{text}\n" for node in before if (text := self._aside(node))).encode()
        pieces = self._pieces(top, without)
        while batch := list(islice(pieces, 4096)):
            yield "".join(batch).encode()
        after = top.itersiblings() if document else ()
        yield "".join(f"\n{text}" for node in after if (text := self._aside(node))).encode()

    def _pieces(self, top: Element, without: Collection[Element]) -> Iterator[str]:
        if top in without:
            return
        tag, declared = self._opening(top, {"": ""}, self._inherited(top))
        yield tag
        opened = [(top, iter(top), declared)]
        while opened:
            parent, children, declared = opened[-1]
            child = next(children, None)
            if child is None:
                opened.pop()
                yield f"</{_qualified(parent)}>{_escaped(parent.tail) if opened else ''}"
            elif child in without:
                yield _escaped(child.tail)
            elif isinstance(child.tag, str):
                tag, declared = self._opening(child, declared, {})
                opened.append((child, iter(child), declared))
                yield tag
            else:
                yield self._aside(child) + _escaped(child.tail)

    def _opening(
        self, element: Element, declared: Mapping[str, str], inherited: Mapping[str, str]
    ) -> tuple[str, Mapping[str, str]]:
        """The start tag with the text after it, and the namespaces that the output has declared by then."""
        in_scope = {"": ""} | {prefix or "": name for prefix, name in element.nsmap.items()}
        attributes = sorted(_attribute(element, key, value) for key, value in {**inherited, **element.attrib}.items())
        if self.algorithm.startswith(EXCLUSIVE):
            used = {element.prefix or "", *self.prefixes, *(prefix for _, _, prefix, _ in attributes if prefix)}
            in_scope = {prefix: name for prefix, name in in_scope.items() if prefix in used}
        new = {prefix: name for prefix, name in in_scope.items() if declared.get(prefix) != name}
        pairs = [(f"xmlns:{prefix}".rstrip(":"), name) for prefix, name in sorted(new.items())]
        pairs += [(f"{prefix}:{name}".lstrip(":"), value) for _, name, prefix, value in attributes]
        spelt = "".join(f' {name}="{value.translate(_IN_VALUE)}"' for name, value in pairs)
        return f"<{_qualified(element)}{spelt}>{_escaped(element.text)}", {**declared, **new} if new else declared

    def _inherited(self, top: Element) -> dict[str, str]:
        if self.algorithm.startswith(EXCLUSIVE):
            return {}
        above = reversed(list(top.iterancestors()))
        found = {key: value for ancestor in above for key, value in ancestor.items() if key.startswith(_XML)}
        if self.algorithm.startswith(INCLUSIVE):
            return found
        if f"{_XML}base" in found:
            raise Unreadable(Check.UNSUPPORTED)
        return {key: value for key, value in found.items() if key in (f"{_XML}lang", f"{_XML}space")}

    def _aside(self, node: Element) -> str:
        if isinstance(node, etree._ProcessingInstruction):
            return f"<?{node.target} {node.text}?>" if node.text else f"<?{node.target}?>"
        return f"<!--{node.text or ''}-->" if self.comments else ""


def _attribute(element: Element, key: str, value: str) -> tuple[str, str, str, str]:
    """Namespace, name, prefix and value, which is also the order of sorting."""
    namespace, _, name = key.removeprefix("{").rpartition("}")
    if not namespace or key.startswith(_XML):
        return namespace, name, "xml" if namespace else "", value
    # lxml tells an attribute's prefix only through XPath, and two prefixes may have one namespace.
    spelt = element.xpath("name(@*[namespace-uri() = $space and local-name() = $name])", space=namespace, name=name)
    return namespace, name, str(spelt).partition(":")[0], value


def _qualified(element: Element) -> str:
    return f"{element.prefix}:{local_name(element)}" if element.prefix else local_name(element)


def _escaped(text: str | None) -> str:
    return text.translate(_IN_TEXT) if text else ""
