"""Every answer that a check of a signature can give, with its wording for the command line and for evidence."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, StrEnum


class Outcome(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    NOT_CHECKED = "not_checked"


_OK, _NO, _UNKNOWN = Outcome.PASSED, Outcome.FAILED, Outcome.NOT_CHECKED


class Check(Enum):
    # Integrity
    INTACT = _OK, "intact", "integra"
    CONTENT_ALTERED = _NO, "the content is not what was signed", "il contenuto non corrisponde a quello firmato"
    BAD_SIGNATURE = _NO, "the signature value does not verify", "il valore della firma non è corretto"
    BAD_ENCODING = _NO, "the signature value does not follow PKCS #1", "valore della firma non conforme a PKCS #1"
    XML_ALTERED = _NO, "the signed data or the signature was altered", "i dati firmati o la firma sono stati alterati"
    AMBIGUOUS_ID = _NO, "several elements have the signed Id", "più elementi hanno l'Id firmato"
    UNREADABLE_SIGNATURE = _NO, "the signature is empty or unreadable", "la firma è vuota o illeggibile"
    MEMBER_MISSING = _NO, "a signed file is missing from the container", "nel contenitore manca un file firmato"
    NO_CONTENT = _UNKNOWN, "the signed data was not supplied", "i dati firmati non sono disponibili"
    NO_CERTIFICATE = _UNKNOWN, "the signer's certificate is missing", "manca il certificato del firmatario"
    UNSUPPORTED = _UNKNOWN, "the algorithm or form is not supported", "algoritmo o formato non supportato"
    NOT_CANONICAL = (
        _UNKNOWN,
        "the XML cannot be put in canonical form, as a namespace is not a valid URI",
        "l'XML non può essere posto in forma canonica, perché un namespace non è un URI valido",
    )

    # What a signature covers
    WHOLE_DOCUMENT = _OK, "the whole document", "l'intero documento"
    WHOLE_REVISION = _OK, "the whole document as it was then", "l'intero documento com'era al momento della firma"
    PARENT_SIGNED = _OK, "the signature that it countersigns", "la firma che controfirma"
    PART_ONLY = _NO, "only a part of the document is signed", "è firmata solo una parte del documento"
    SCOPE_UNKNOWN = _UNKNOWN, "what is signed cannot be told", "non è possibile stabilire quale parte è firmata"
    PARENT_NOT_SIGNED = (
        _NO,
        "the countersignature does not cover the signature that holds it",
        "la controfirma non copre la firma a cui è apposta",
    )

    # Encodings that we read and stricter validators refuse
    NOT_CONFORMING = _NO, "not conforming: the encoding breaks the standard", "non conforme: codifica fuori standard"
    ODD_NAMESPACE = (
        _NO,
        "not conforming: a namespace is not a valid URI",
        "non conforme: un namespace non è un URI valido",
    )

    # What a timestamp covers
    IMPRINT_MATCHES = _OK, "matches the data", "corrisponde ai dati"
    IMPRINT_DIFFERS = _NO, "the timestamp is for other data", "la marca temporale si riferisce ad altri dati"
    NO_STAMPED_DATA = _UNKNOWN, "the stamped data was not supplied", "i dati marcati non sono disponibili"

    ARCHIVE_DIFFERS = (
        _NO,
        "the archive timestamp does not match the signature as it is now",
        "la marca di archiviazione non corrisponde alla firma com'è ora",
    )

    # Algorithms
    STRONG = _OK, "sound at the reference time", "sicuri alla data di riferimento"
    WEAK_DIGEST = (
        _NO,
        "rests on a digest that was broken at the reference time",
        "usa un algoritmo di impronta non più sicuro alla data di riferimento",
    )
    SHORT_KEY = (
        _NO,
        "rests on a key that was too short at the reference time",
        "usa una chiave troppo corta alla data di riferimento",
    )

    # Whether the reference time can be believed
    TIME_CONTRADICTED = (
        _NO,
        "holds only at a declared time that is before the signing time",
        "regge solo a una data dichiarata che precede quella della firma",
    )
    TIME_UNPROVEN = (
        _UNKNOWN,
        "holds at the reference time, but nothing reliable proves that time",
        "regge alla data di riferimento, che però non è provata in modo affidabile",
    )
    STAMP_LAPSED = (
        _UNKNOWN,
        "the authority's certificate or key has lapsed since, and no later timestamp renews it",
        "il certificato o la chiave del marcatore sono poi scaduti, e nessuna marca successiva la rinnova",
    )
    STAMP_UNLISTED = (
        _UNKNOWN,
        "the authority is listed, but not for timestamps",
        "il certificatore è in elenco, ma non per le marche temporali",
    )

    # Qualification
    QUALIFIED_SIGNATURE = _OK, "qualified electronic signature", "firma elettronica qualificata"
    QUALIFIED_SEAL = _OK, "qualified electronic seal", "sigillo elettronico qualificato"
    QUALIFIED_STAMP = _OK, "qualified timestamp", "marca temporale qualificata"
    QUALIFIED_CERTIFICATE = (
        _OK,
        "not qualified: a qualified certificate, without a qualified device",
        "non qualificata: certificato qualificato, senza dispositivo qualificato",
    )
    NOT_QUALIFIED = _OK, "not qualified", "non qualificata"
    QUALIFICATION_UNKNOWN = _UNKNOWN, "no trusted list tells whether it is qualified", "qualifica non accertata"
    PURPOSE_UNRECORDED = (
        _UNKNOWN,
        "what the authority is listed for is not on record: import its trusted list again",
        "non è registrato per quali usi il certificatore è in elenco: importare di nuovo l'elenco di fiducia",
    )

    # Chain
    TRUSTED = _OK, "leads to a trusted authority", "risale a un certificatore attendibile"
    UNTRUSTED = _NO, "leads to no trusted authority", "il certificato non risale a un certificatore attendibile"
    SERVICE_NOT_APPROVED = (
        _NO,
        "the authority was not approved at the reference time",
        "il certificatore non era accreditato alla data di riferimento",
    )
    ISSUER_NOT_VALID = (
        _NO,
        "an authority's certificate was not valid at the reference time",
        "il certificato di un certificatore non era valido alla data di riferimento",
    )
    OTHER_PURPOSE = (
        _NO,
        "the authority is listed for another purpose",
        "il certificatore è in elenco per un altro uso",
    )
    ODD_CERTIFICATE = (
        _UNKNOWN,
        "not conforming: a certificate of the chain is encoded against the standard",
        "non conforme: un certificato della catena ha una codifica fuori standard",
    )
    NO_ROOTS = _UNKNOWN, "no trusted authorities are set up", "nessun certificatore attendibile è configurato"

    # The certificate at the reference time
    VALID = _OK, "valid at the reference time", "valido alla data di riferimento"
    EXPIRED = _NO, "expired at the reference time", "il certificato era scaduto alla data di riferimento"
    NOT_YET_VALID = (
        _NO,
        "not yet valid at the reference time",
        "il certificato non era ancora valido alla data di riferimento",
    )
    WRONG_USAGE = _NO, "the certificate is not for this use", "il certificato non è abilitato a questo uso"
    OTHER_CERTIFICATE = (
        _NO,
        "the certificate is not the one that the signature names",
        "il certificato non è quello indicato nella firma",
    )

    # Revocation
    NOT_REVOKED = _OK, "not revoked at the reference time", "non revocato alla data di riferimento"
    REVOKED = _NO, "revoked or suspended", "il certificato era revocato o sospeso alla data di riferimento"
    TRUSTED_DIRECTLY = _OK, "not needed: the certificate itself is trusted", "il certificato è attendibile di per sé"
    AUTHORITY_COMPROMISED = (
        _NO,
        "the authority's certificate was revoked since, and its key may have been stolen",
        "il certificato del marcatore è stato poi revocato, e la sua chiave può essere compromessa",
    )
    REVOCATION_OFF = _UNKNOWN, "online checks are off", "il controllo in linea delle revoche non è attivo"
    REVOCATION_NEEDS_CHAIN = _UNKNOWN, "needs a trusted chain", "richiede un certificatore attendibile"
    REVOCATION_UNAVAILABLE = _UNKNOWN, "no usable CRL or OCSP answer", "nessuna CRL o risposta OCSP utilizzabile"

    # Changes to a PDF after a signature
    UNCHANGED = _OK, "none", "nessuna"
    SIGNATURES_ADDED = _OK, "only signatures and their data", "solo altre firme e dati di validazione"
    FORM_FILLED = _NO, "form fields were filled in", "campi modulo compilati dopo la firma"
    ANNOTATED = _NO, "annotations were changed", "annotazioni modificate dopo la firma"
    CONTENT_CHANGED = _NO, "the content was changed", "contenuto modificato dopo la firma"
    SIGNED_OVER = (
        _NO,
        "a later signature is drawn over the content of a page",
        "una firma successiva è disegnata sopra il contenuto di una pagina",
    )
    PAGE_COVERED = (
        _NO,
        "something that nobody signed is drawn over a page",
        "su una pagina è stato sovrapposto un contenuto non firmato",
    )
    CHANGE_FORBIDDEN = (
        _NO,
        "changed in a way that the signature forbids",
        "modificato in un modo che la firma non consente",
    )
    PARTLY_SIGNED = _NO, "the signed range does not fit the document", "la parte firmata non coincide con il documento"
    CHANGES_UNKNOWN = (
        _UNKNOWN,
        "data was added that could not be examined",
        "dati aggiunti dopo la firma, non esaminati",
    )

    # The file as a whole
    DAMAGED = _NO, "the file is damaged or truncated", "il file è danneggiato o troncato"
    NO_SIGNERS = _NO, "the envelope holds no signature", "la busta non contiene firme"
    NOT_AS_NAMED = (
        _NO,
        "named like a signed or stamped file, but is not one",
        "ha l'estensione di un file firmato o marcato, ma non lo è",
    )
    UNSIGNED_MEMBER = _NO, "no signature covers a file in the container", "un file del contenitore non è firmato"
    ENCRYPTED = _UNKNOWN, "the envelope is encrypted", "la busta è cifrata"
    TOO_DEEP = (
        _UNKNOWN,
        "envelopes nested deeper than DIGIP_MAX_ENVELOPE_DEPTH",
        "buste annidate oltre il limite DIGIP_MAX_ENVELOPE_DEPTH",
    )
    TOO_LARGE = _UNKNOWN, "too large or too many signatures to check", "dimensioni o numero di firme oltre i limiti"
    TOO_MANY_NODES = (
        _UNKNOWN,
        "the XML has more than 3,000,000 nodes, the most that is checked",
        "l'XML supera il limite di 3.000.000 di nodi (elementi, attributi e testi)",
    )

    def __init__(self, outcome: Outcome, english: str, italian: str) -> None:
        self.outcome = outcome
        self.english = english
        self.italian = italian

    @property
    def passed(self) -> bool:
        return self.outcome is Outcome.PASSED

    @property
    def failed(self) -> bool:
        return self.outcome is Outcome.FAILED


class Unreadable(ValueError):
    """A file, or a part of it, cannot be read as what it claims to be."""

    def __init__(self, check: Check = Check.DAMAGED) -> None:
        super().__init__(check.english)
        self.check = check


MALFORMED = (Unreadable,)
"""The only error that may become a verdict. Any other is a fault of the service."""

_PARSERS = frozenset({"asn1crypto", "cryptography", "email", "pyhanko", "pyhanko_certvalidator", "zipfile"})


@contextmanager
def parsing(check: Check = Check.DAMAGED) -> Iterator[None]:
    """Turns a parser's complaint about its input into `Unreadable`. Keep the block to the lines that parse.

    Libraries that parse lazily trip over bad input with the very errors that a bug gives. Those count as bad input
    only when they come from inside such a library: raised by a line of ours, they pass through.
    """
    try:
        yield
    except Unreadable:
        raise
    except (ValueError, OverflowError, RecursionError) as error:
        raise Unreadable(check) from error
    except (TypeError, AttributeError, LookupError, AssertionError) as error:
        if not _raised_by_parser(error):
            raise
        raise Unreadable(check) from error


def _raised_by_parser(error: Exception) -> bool:
    packages = [
        frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in traceback.walk_tb(error.__traceback__)
    ]
    return next((name for name in reversed(packages) if name == "digip" or name in _PARSERS), "digip") != "digip"


def reason(error: Exception, otherwise: Check = Check.DAMAGED) -> Check:
    return error.check if isinstance(error, Unreadable) and error.check is not Check.DAMAGED else otherwise
