from django.db import migrations, models

import ingest.protocols


class Migration(migrations.Migration):
    dependencies = [
        ("ingest", "0006_refusal_fingerprints"),
    ]

    operations = [
        migrations.AlterField(
            model_name="refusal",
            name="origin",
            field=models.CharField(choices=ingest.protocols.origins, max_length=6, verbose_name="channel"),
        ),
        migrations.AlterField(
            model_name="sip",
            name="origin",
            field=models.CharField(choices=ingest.protocols.origins, max_length=6, verbose_name="channel"),
        ),
    ]
