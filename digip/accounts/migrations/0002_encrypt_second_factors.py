from django.apps.registry import Apps
from django.db import migrations

from digip.accounts import encryption


def encrypt(apps: Apps, schema_editor: object) -> None:
    """Under a throwaway key they would be lost. They then stay in clear, and `digip doctor` says so."""
    if encryption.has_lasting_key():
        encryption.rewrite(apps.get_model("mfa", "Authenticator").objects.all(), encryption.renewed)


def decrypt(apps: Apps, schema_editor: object) -> None:
    encryption.rewrite(apps.get_model("mfa", "Authenticator").objects.all(), encryption.decrypt)


class Migration(migrations.Migration):
    dependencies = [("sign_in", "0001_initial"), ("mfa", "0003_authenticator_type_uniq")]

    operations = [migrations.RunPython(encrypt, decrypt)]
