"""How much one submission may hold."""

from digip.settings.environment import env

_MIB = 1024**2
_GIB = 1024**3

MAX_INDEX_BYTES = env.int("DIGIP_MAX_INDEX_BYTES", 64 * _MIB)
MAX_FILES = env.int("DIGIP_MAX_FILES", 20_000)
MAX_REQUEST_BYTES = env.int("DIGIP_MAX_REQUEST_BYTES", 4 * _GIB)
MAX_UNPACKED_BYTES = env.int("DIGIP_MAX_UNPACKED_BYTES", 200 * _GIB)
MAX_ENVELOPE_DEPTH = env.int("DIGIP_MAX_ENVELOPE_DEPTH", 10)

# Past either, a SIP goes to the bulk queue, so that it holds up no small one.
LARGE_SIP_BYTES = env.int("DIGIP_LARGE_SIP_BYTES", 50 * _MIB)
LARGE_SIP_FILES = env.int("DIGIP_LARGE_SIP_FILES", 100)
