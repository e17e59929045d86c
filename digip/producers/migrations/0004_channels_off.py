import django.contrib.postgres.fields
from django.db import migrations, models

import digip.producers.channels


class Migration(migrations.Migration):
    dependencies = [
        ("producers", "0003_who_works_for_all_producers"),
    ]

    operations = [
        migrations.AddField(
            model_name="producer",
            name="channels_off",
            field=django.contrib.postgres.fields.ArrayField(
                base_field=models.CharField(choices=digip.producers.channels.further, max_length=10),
                blank=True,
                default=list,
                size=None,
                verbose_name="channels turned off",
            ),
        ),
    ]
