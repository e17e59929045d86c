import django.db.models.functions.text
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("aip", "0002_initial"),
        ("ingest", "0003_only_disposal_deletes"),
        ("producers", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AlterField(
            model_name="sip",
            name="state",
            field=models.CharField(
                choices=[
                    ("RECEIVED", "Received"),
                    ("SUBMITTED", "Received over FLUSSO"),
                    ("NO_MODIFICA", "Nothing to modify"),
                    ("LOADED", "Reading the index"),
                    ("PROCESS", "Analysis"),
                    ("VALIDATED", "Quality checks"),
                    ("ESITI", "Writing the RdV"),
                    ("FIRMA", "Signing the RdV"),
                    ("MARCA", "Registering the RdV"),
                    ("NOT_VALIDATED", "Not validated"),
                    ("TRANSFORMED", "Transformations"),
                    ("GENERATE_AIP", "Building the AIP"),
                    ("FIRMA_AIP", "Sealing the AIP"),
                    ("ARCHIVED", "Archiving"),
                    ("LOST", "Lost before it was archived"),
                ],
                max_length=13,
                verbose_name="state",
            ),
        ),
        migrations.AddIndex(
            model_name="sip",
            index=models.Index(
                models.Func(
                    django.db.models.functions.text.Lower(
                        models.Func(
                            *(
                                django.db.models.functions.Cast(models.F(name), models.TextField())
                                for name in ("producer", "kind", "year", "register", "number")
                            ),
                            template="%(expressions)s",
                            arg_joiner=" || chr(10) || ",
                            output_field=models.TextField(),
                        )
                    ),
                    models.Value("(?<![0-9])0+(?=[0-9])"),
                    models.Value(""),
                    models.Value("g"),
                    function="regexp_replace",
                    output_field=models.TextField(),
                ),
                condition=models.Q(("holds_key", True)),
                name="sip_by_near_key",
            ),
        ),
    ]
