"""Changes to an input. Those that keep its outer form reach the code behind the first parser."""

import contextlib
import copy
import json
import re
import zipfile
import zlib

from asn1crypto import parser
from lxml import etree

from tests.fuzz import values
from tests.support.zips import unzipped, zipped

_BYTES = (b"\0", b"\xff", b"\x80", b"\x7f\xff\xff\xff", b"\xff" * 8, b"\r\n", b"\n", b"--", b'"', b";", b"=", b"<<")
_NUMBERS = (b"0", b"-1", b"1.5", b"65536", b"4294967296", b"9" * 30, b"9" * 5000)
_JSON = (None, True, 0, -1, 1.5, 10**30, "", "x", "../x", "\0", [], {}, [[]], {"a": None})


def of_bytes(data, chance):
    at = chance.randrange(len(data) + 1)
    end = min(at + chance.choice((1, 1, 2, 4, 16, 256)), len(data))
    if chance.random() < 0.2 and (numbers := list(re.finditer(rb"\d+", data))):
        number = chance.choice(numbers)
        return data[: number.start()] + chance.choice(_NUMBERS) + data[number.end() :]
    special, elsewhere = chance.choice(_BYTES), chance.randrange(len(data) + 1)
    return data[:at] + chance.choice(
        (
            chance.randbytes(end - at) + data[end:],
            chance.randbytes(1) + data[at + 1 :],
            special + data[at + len(special) :],
            special + data[at:],
            data[elsewhere : elsewhere + 64] + data[at:],
            data[at:end] * 300 + data[end:],
            data[end:],
            b"",
        )
    )


def of_xml(data, chance):
    root = etree.fromstring(data, etree.XMLParser(resolve_entities=False))
    elements = list(root.iter(etree.Element))
    element, other = chance.choice(elements), chance.choice(elements)
    match chance.randrange(8):
        case 0 if element is not root:
            element.getparent().remove(element)
        case 1 if element is not root:
            element.addnext(copy.deepcopy(chance.choice((element, other))))
        case 2:
            element.append(etree.fromstring(chance.choice(values.FRAGMENTS)))
        case 3:
            interrupt(element, chance)
        case 4 if attributed := [each for each in elements if each.attrib]:
            element = chance.choice(attributed)
            element.set(chance.choice(element.keys()), chance.choice((*values.ODD, *other.values())))
        case _:
            chance.choice([each for each in elements if not len(each)] or elements).text = chance.choice(values.ODD)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True)


def interrupt(element, chance):
    """Puts a comment or a processing instruction inside the element's text."""
    text, node = element.text or "", chance.choice((etree.Comment(" c "), etree.PI("p", "i")))
    at = chance.randrange(len(text) + 1)
    element.text, node.tail = text[:at], text[at:]
    element.insert(0, node)


def of_der(data, chance, depth=0):
    """Changes one value and mends the lengths around it."""
    children = []
    while data:
        kind, constructed, tag, header, content, trailer = parser.parse(data)
        children.append([kind, constructed, tag, content])
        data = data[len(header) + len(content) + len(trailer) :]
    (child,) = chance.choices(children, [len(each[3]) ** 0.5 + 1 for each in children])
    if child[3] and (child[1] or child[3][0] == 0x30) and (depth < 2 or chance.random() < 0.85):
        child[3] = of_der(child[3], chance, depth + 1)
    else:
        match chance.randrange(6):
            case 0:
                children.remove(child)
            case 1:
                children.append(child)
            case 2:
                child[2] = chance.randrange(31)
            case 3:
                child[3] = chance.choice((b"", *_BYTES, b"00010101000000Z", b"99991231235959-2359", b"\x7f" * 3000))
            case _:
                child[3] = of_bytes(child[3], chance)
    return b"".join(parser.emit(*each) for each in children)


def of_zip(data, chance):
    members = unzipped(data)
    name = chance.choice(list(members))
    match chance.randrange(8):
        case 0:
            del members[name]
        case 1:
            members[chance.choice(values.ODD)[:300] or "a"] = members[name]
        case _:
            members[name] = of_anything(members[name], chance)
    return zipped(members, chance.choice((zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)))


def of_json(data, chance):
    holder = root = json.loads(data)
    while True:
        key = chance.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        if not (holder[key] and isinstance(holder[key], dict | list)) or chance.random() < 0.3:
            break
        holder = holder[key]
    holder[key] = chance.choice(_JSON)
    if chance.random() < 0.2:
        del holder[key]
    return json.dumps(root).encode()


_BY_FIRST_BYTE = {b"<": of_xml, b"0": of_der, b"P": of_zip, b"{": of_json}
_NOT_THAT_FORM = (ValueError, LookupError, EOFError, RuntimeError, OSError, SyntaxError, zipfile.BadZipFile, zlib.error)


def of_structure(data, chance):
    with contextlib.suppress(*_NOT_THAT_FORM):
        return _BY_FIRST_BYTE[data[:1]](data, chance)
    return of_bytes(data, chance)


def of_anything(data, chance):
    return chance.choice((of_bytes, of_structure, of_structure))(data, chance)
