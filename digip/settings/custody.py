"""The scheduled audit."""

from digip.settings.environment import env

# From the start of one audit to the start of the next. 0 leaves auditing to `digip audit`.
AUDIT_DAYS = env.int("DIGIP_AUDIT_DAYS", 30)
# Over all copies together. 0 is no limit.
AUDIT_MB_PER_SECOND = env.float("DIGIP_AUDIT_MB_PER_SECOND", 50)
AUDIT_REPAIR = env.bool("DIGIP_AUDIT_REPAIR", True)
