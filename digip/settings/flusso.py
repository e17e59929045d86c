"""The shared folders of FLUSSO, and the SFTP server."""

from digip.settings.environment import env

# Empty: `flusso` in the data folder.
SHARED_FOLDER = env.str("DIGIP_SHARED_FOLDER", "")
# Empty: `sftp` in the data folder. Every server behind one address needs the same keys.
SFTP_HOST_KEYS_FOLDER = env.str("DIGIP_SFTP_HOST_KEYS", "")

# For how long a ZIP must stay unchanged before it is taken: if whole; if damaged, though its client closed it;
# and if it may still be arriving.
FLUSSO_WHOLE_SECONDS = env.float("DIGIP_FLUSSO_WHOLE_SECONDS", 2)
FLUSSO_CLOSED_SECONDS = env.float("DIGIP_FLUSSO_CLOSED_SECONDS", 20)
FLUSSO_ABANDONED_SECONDS = env.float("DIGIP_FLUSSO_ABANDONED_SECONDS", 3600)

# For producers with FLUSSO_FASCE_ORARIE, in Italian time.
FLUSSO_WINDOWS = env.list("DIGIP_FLUSSO_WINDOWS", default=["05:15-10:15", "11:15-16:15", "17:15-22:15", "23:15-04:15"])

# A restitution waits rather than leave less than this free on the disk of the shared folders.
RESTITUTION_RESERVE_BYTES = env.int("DIGIP_RESTITUTION_RESERVE_BYTES", 1024**3)
