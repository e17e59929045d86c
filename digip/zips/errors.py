"""Why a ZIP is refused. The messages are Italian, because they end up in receipts."""


class BadZip(ValueError):
    """A ZIP that we do not take."""


class DamagedZip(BadZip):
    """Bytes are missing or wrong. A ZIP that is still being written looks the same."""


class EncryptedZip(BadZip):
    pass
