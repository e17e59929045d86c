from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("storage", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Copy",
            fields=[
                ("url", models.TextField(primary_key=True, serialize=False)),
                ("archive", models.UUIDField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
    ]
