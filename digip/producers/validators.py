"""Catches a wrong setting when it is saved, not when a SIP meets it."""

import re

from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.utils.translation import gettext_lazy as _
from lxml import etree

from digip import xmltools

index_file_name = RegexValidator(r"\A\w[\w.-]*\.xml\Z", _("Give a plain file name that ends in .xml."), flags=re.ASCII)


def element_name_fault(name: str) -> str:
    """Why no index can have an element of this name; empty if one can."""
    try:
        etree.QName(None, name)
    except ValueError:
        suggestion = "".join(word[0].upper() + word[1:] for word in re.findall(r"\w+", name)).lstrip("0123456789")
        message = _("“%(name)s” cannot be the name of an XML element. Write it as the index does, such as %(example)s.")
        return str(message % {"name": name, "example": suggestion or "NumeroFattura"})
    return ""


def regular_expression(value: str) -> None:
    try:
        re.compile(value)
    except re.error as error:
        raise ValidationError(_("Not a regular expression: %(cause)s"), params={"cause": error}) from error


def xpath(value: str) -> None:
    try:
        etree.XPath(value)
    except etree.XPathError as error:
        raise ValidationError(_("Not an XPath: %(cause)s"), params={"cause": error}) from error


def stylesheet(value: str) -> None:
    try:
        etree.XSLT(xmltools.parse(value.encode(), "utf-8"), access_control=etree.XSLTAccessControl.DENY_ALL)
    except (xmltools.BadXml, etree.XSLTError) as error:
        raise ValidationError(_("Not an XSLT stylesheet: %(cause)s"), params={"cause": error}) from error


def schema(value: str) -> None:
    import xmlschema  # slow to import

    try:
        compiled = xmlschema.XMLSchema11(value.strip(), allow="none", defuse="always")
    except (xmlschema.XMLSchemaException, SyntaxError) as error:
        cause = str(error).partition("\n")[0]
        raise ValidationError(_("Not an XML schema: %(cause)s"), params={"cause": cause}) from error
    if compiled.target_namespace or "DatiSpecifici" not in compiled.elements:
        raise ValidationError(_("The schema must declare the element DatiSpecifici, in no namespace."))
