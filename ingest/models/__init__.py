from ingest.models.cestino import Refusal
from ingest.models.register import RegisterEntry
from ingest.models.sip import VALID, Origin, Sip, SipFile, State, Transition

__all__ = ["VALID", "Origin", "Refusal", "RegisterEntry", "Sip", "SipFile", "State", "Transition"]
