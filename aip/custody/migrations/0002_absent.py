from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("custody", "0001_initial"),
    ]

    operations = [
        migrations.AlterField(
            model_name="finding",
            name="fault",
            field=models.CharField(
                choices=[
                    ("changed", "Changed"),
                    ("missing", "Missing"),
                    ("unreadable", "Unreadable"),
                    ("stray", "Stray file"),
                    ("unknown", "Folder missing from the catalogue"),
                    ("absent", "Listed, but not in the archive"),
                    ("seal", "Contradicts a seal"),
                    ("catalogue", "The catalogue differs from the archive"),
                    ("journal", "The journal was altered"),
                    ("unchecked", "Could not be checked"),
                ],
                max_length=10,
            ),
        ),
    ]
