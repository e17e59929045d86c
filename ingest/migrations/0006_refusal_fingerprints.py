import django.contrib.postgres.fields
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("ingest", "0005_archived_means_archived")]

    operations = [
        migrations.AddField(
            model_name="refusal",
            name="fingerprints",
            field=django.contrib.postgres.fields.ArrayField(base_field=models.TextField(), null=True),
        ),
    ]
