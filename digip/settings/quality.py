"""The seal, timestamps, the virus scanner, the register of reports, and converters."""

from pathlib import Path

from digip.settings.environment import DATA_FOLDER, env

SEAL_FOLDER = Path(env.str("DIGIP_SEAL_FOLDER", "") or DATA_FOLDER / "seal")
SEAL_PKCS12 = env.str("DIGIP_SEAL_PKCS12", "")
SEAL_PKCS11_MODULE = env.str("DIGIP_SEAL_PKCS11_MODULE", "")
SEAL_PKCS11_TOKEN = env.str("DIGIP_SEAL_PKCS11_TOKEN", "")
SEAL_PKCS11_KEY = env.str("DIGIP_SEAL_PKCS11_KEY", "")
SEAL_PKCS11_TIMEOUT = env.float("DIGIP_SEAL_PKCS11_TIMEOUT", 30)
SEAL_CERTIFICATES = env.str("DIGIP_SEAL_CERTIFICATES", "")
SEAL_WARNING_DAYS = env.int("DIGIP_SEAL_WARNING_DAYS", 60)
# Not through `env`, which takes a value that starts with `$` for the name of another variable.
SEAL_PASSWORD = env.ENVIRON.get("DIGIP_SEAL_PASSWORD", "")

TSA_URL = env.str("DIGIP_TSA_URL", "")
TSA_USERNAME = env.str("DIGIP_TSA_USERNAME", "")
TSA_PASSWORD = env.ENVIRON.get("DIGIP_TSA_PASSWORD", "")
TSA_POLICY = env.str("DIGIP_TSA_POLICY", "")
TSA_CERTIFICATES = env.str("DIGIP_TSA_CERTIFICATES", "")
TSA_TIMEOUT = env.float("DIGIP_TSA_TIMEOUT", 20)

CLAMD = env.str("DIGIP_CLAMD", "")
CLAMD_TIMEOUT = env.float("DIGIP_CLAMD_TIMEOUT", 300)
VIRUS_CHECK_MAX_BYTES = env.int("DIGIP_VIRUS_CHECK_MAX_BYTES", 450 * 1024**2)

RDV_REGISTER = env.str("DIGIP_RDV_REGISTER", "ingest.pipeline.rdv_numbers.enter")

CONVERTERS = env.json("DIGIP_CONVERTERS", {})
TRANSFORMATION_TIMEOUT = env.float("DIGIP_TRANSFORMATION_TIMEOUT", 300)
