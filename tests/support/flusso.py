"""SInCRO 2010 indexes and packages, as producers and other conservators write them."""

import hashlib
from xml.sax.saxutils import escape

from tests.support.zips import zipped

UNI = "http://www.uni.com/U3011/sincro/"
INDEX = "indiceSIP_DigiP.xml"
METADATA = "<Metadati><TipologiaDocumentale>Determina</TipologiaDocumentale><Oggetto>Città</Oggetto></Metadati>"


def embedded(xml):
    return f'<s:MoreInfo s:XMLScheme="m.xsd"><s:EmbeddedMetadata>{xml}</s:EmbeddedMetadata></s:MoreInfo>'


def external(path, data, more=""):
    element = listed(path, data, id=f"M-{len(data)}", more=more, mime="text/xml").replace(
        "s:File", "s:ExternalMetadata"
    )
    return f'<s:MoreInfo s:XMLScheme="m.xsd">{element}</s:MoreInfo>'


def listed(path, data, *, id="1", more="", mime="application/pdf"):
    return (
        f'<s:File s:format="{mime}"><s:ID>{id}</s:ID><s:Path>{escape(path)}</s:Path>'
        f'<s:Hash s:function="SHA-256">{hashlib.sha256(data).hexdigest()}</s:Hash>{more}</s:File>'
    )


def idc(key, *groups, more=None, source="", volume=""):
    """Each of `groups` is the content of a FileGroup."""
    source = source and f'<s:SourceIdC><s:ID>{source}</s:ID><s:Path/><s:Hash s:function="SHA-256"/></s:SourceIdC>'
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<s:IdC xmlns:s="{UNI}" s:version="1.0">
  <s:SelfDescription>
    <s:ID>{key}</s:ID>
    <s:CreatingApplication><s:Name>Atti</s:Name><s:Version>2</s:Version><s:Producer>Ditta</s:Producer>
    </s:CreatingApplication>
    {source}{embedded(METADATA) if more is None else more}
  </s:SelfDescription>
  <s:VdC><s:ID>V-{key}</s:ID>{volume}</s:VdC>
  {"".join(f"<s:FileGroup>{group}</s:FileGroup>" for group in groups)}
  <s:Process>
    <s:Agent s:type="organization" s:role="PreservationManager">
      <s:AgentName><s:FormalName>Vecchio Conservatore</s:FormalName></s:AgentName>
    </s:Agent>
    <s:TimeReference><s:TimeInfo>2019-05-06T10:00:00+02:00</s:TimeInfo></s:TimeReference>
  </s:Process>
</s:IdC>"""


def sincro_package(key, files, *, index_name=INDEX, **options):
    """`files` maps paths to contents."""
    group = "".join(listed(path, data, id=number) for number, (path, data) in enumerate(files.items(), 1))
    return zipped({index_name: idc(key, group, **options), **files})
