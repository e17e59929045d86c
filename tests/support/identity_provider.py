"""An OpenID Connect and SAML provider on loopback. It really signs: tokens with RSA, assertions with xmlsec1."""

import base64
import contextlib
import hashlib
import json
import secrets
import subprocess
import threading
import time
import zlib
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import jwt
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from lxml import etree

CLIENT_ID, CLIENT_SECRET = "digip", "$a secret that is long enough for HS256"
FISCAL_CODE = "TSTPRV80A01A271X"

_SIGNATURE = """<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"><SignedInfo>
<CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
<SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>
<Reference URI="#_assertion"><Transforms>
<Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>
<Transform Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/></Transforms>
<DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><DigestValue/></Reference>
</SignedInfo><SignatureValue/><KeyInfo><X509Data/></KeyInfo></Signature>"""
_RESPONSE = """<p:Response xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol"
xmlns:s="urn:oasis:names:tc:SAML:2.0:assertion"
ID="_response" Version="2.0" IssueInstant="{now}" Destination="{recipient}" {answering}><s:Issuer>{issuer}</s:Issuer>
<p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></p:Status>
<s:Assertion ID="_assertion" Version="2.0" IssueInstant="{now}"><s:Issuer>{issuer}</s:Issuer>{signature}
<s:Subject><s:NameID>transient-name</s:NameID><s:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer">
<s:SubjectConfirmationData NotOnOrAfter="{until}" Recipient="{recipient}" {answering}/>
</s:SubjectConfirmation></s:Subject>
<s:Conditions NotOnOrAfter="{until}"><s:AudienceRestriction><s:Audience>{audience}</s:Audience></s:AudienceRestriction>
</s:Conditions><s:AuthnStatement AuthnInstant="{now}"><s:AuthnContext>
<s:AuthnContextClassRef>urn:oasis:names:tc:SAML:2.0:ac:classes:Smartcard</s:AuthnContextClassRef></s:AuthnContext>
</s:AuthnStatement><s:AttributeStatement><s:Attribute Name="{attribute}">
<s:AttributeValue>{identity}</s:AttributeValue></s:Attribute></s:AttributeStatement></s:Assertion></p:Response>"""


class Signer:
    def __init__(self, folder, name):
        self.key = rsa.generate_private_key(65537, 2048)
        self.key_file, self.certificate_file = folder / f"{name}.key", folder / f"{name}.pem"
        subject, now = x509.Name.from_rfc4514_string("CN=Test provider"), datetime.now(UTC)
        builder = x509.CertificateBuilder(subject, subject, self.key.public_key(), 1, now, now + timedelta(days=1))
        pem = serialization.Encoding.PEM
        self.certificate_file.write_bytes(builder.sign(self.key, hashes.SHA256()).public_bytes(pem))
        self.key_file.write_bytes(
            self.key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        )

    def sign_xml(self, text):
        keys = f"{self.key_file},{self.certificate_file}"
        command = ["xmlsec1", "--sign", "--privkey-pem", keys, "--id-attr:ID", "Assertion", "-"]
        return subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout


class IdentityProvider(ThreadingHTTPServer):
    """Vouches for FISCAL_CODE at once. A test changes the attributes that `behave` sets to make it do otherwise."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.honest, self.forger = Signer(folder, "honest"), Signer(folder, "forger")
        self.challenges = {}
        self.behave()

    def behave(self):
        self.signer, self.algorithm = self.honest, "RS256"
        self.claims, self.userinfo, self.assertion = {}, {"sub": "42"}, {}

    def environment(self):
        return {
            "DIGIP_OIDC_URL": self.url,
            "DIGIP_OIDC_NAME": "Cohesion",
            "DIGIP_OIDC_CLIENT_ID": CLIENT_ID,
            "DIGIP_OIDC_CLIENT_SECRET": CLIENT_SECRET,
            "DIGIP_SAML_NAME": "SPID",
            "DIGIP_SAML_ENTITY_ID": self.url,
            "DIGIP_SAML_SSO_URL": f"{self.url}/sso",
            "DIGIP_SAML_CERTIFICATE": str(self.honest.certificate_file),
        }

    def id_token(self):
        now = int(time.time())
        usual = {
            "iss": self.url,
            "aud": CLIENT_ID,
            "sub": "42",
            "iat": now,
            "exp": now + 300,
            "jti": secrets.token_hex(),
        }
        claims = usual | {"fiscalNumber": f"TINIT-{FISCAL_CODE}"} | self.claims
        key = {"RS256": self.signer.key, "HS256": CLIENT_SECRET, "none": None}[self.algorithm]
        return jwt.encode({k: v for k, v in claims.items() if v is not None}, key, self.algorithm, {"kid": "one"})

    def saml_response(self, encoded_request):
        request = etree.fromstring(zlib.decompress(base64.b64decode(encoded_request), -15))
        now = datetime.now(UTC)
        values = {
            "now": f"{now:%Y-%m-%dT%H:%M:%SZ}",
            "until": f"{now + timedelta(minutes=5):%Y-%m-%dT%H:%M:%SZ}",
            "recipient": request.get("AssertionConsumerServiceURL"),
            "answering": f'InResponseTo="{request.get("ID")}"',
            "audience": request.findtext("{*}Issuer"),
            "issuer": self.url,
            "attribute": "fiscalNumber",
            "identity": FISCAL_CODE,
            "signature": _SIGNATURE if self.signer else "",
        }
        text = _RESPONSE.format(**values | self.assertion)
        return values["recipient"], self.signer.sign_xml(text) if self.signer else text


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        provider, address = self.server, urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        match address.path:
            case "/.well-known/openid-configuration":
                endpoints = {
                    f"{name}_endpoint": f"{provider.url}/{name}" for name in ("authorization", "token", "userinfo")
                }
                self.json({"issuer": provider.url, "jwks_uri": f"{provider.url}/keys", **endpoints})
            case "/keys":
                key = jwt.algorithms.RSAAlgorithm.to_jwk(provider.honest.key.public_key(), as_dict=True)
                self.json({"keys": [key | {"kid": "one"}]})
            case "/authorization":
                code = secrets.token_hex()
                provider.challenges[code] = query["code_challenge"]
                back = f"{query['redirect_uri']}?{urlencode({'code': code, 'state': query['state']})}"
                self.reply(302, "", Location=back)
            case "/userinfo":
                self.json(provider.userinfo)
            case "/sso":
                action, response = provider.saml_response(query["SAMLRequest"])
                field = (
                    f'<input type="hidden" name="SAMLResponse" value="{base64.b64encode(response.encode()).decode()}">'
                )
                page = f'<form method="post" action="{action}">{field}<button>Continue</button></form>'
                self.reply(200, page, **{"Content-Type": "text/html"})
            case _:
                self.reply(404, "")

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        proof = base64.urlsafe_b64encode(hashlib.sha256(form["code_verifier"].encode()).digest()).rstrip(b"=").decode()
        if form["client_secret"] == CLIENT_SECRET and self.server.challenges.pop(form["code"], None) == proof:
            self.json({"access_token": "opaque", "token_type": "Bearer", "id_token": self.server.id_token()})
        else:
            self.json({"error": "invalid_grant"}, 400)

    def json(self, value, status=200):
        self.reply(status, json.dumps(value), **{"Content-Type": "application/json"})

    def reply(self, status, body, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *arguments):
        """Keeps the tests' output quiet."""


@contextlib.contextmanager
def running_provider(folder):
    with IdentityProvider(folder) as provider:
        threading.Thread(target=provider.serve_forever, args=(0.05,), daemon=True).start()
        yield provider
        provider.shutdown()
