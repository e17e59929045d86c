from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("disposal", "0001_initial")]

    operations = [
        migrations.AlterField(
            model_name="item",
            name="obstacle",
            field=models.CharField(
                blank=True,
                choices=[
                    ("NOT_EXPIRED", "Its retention period has not ended"),
                    ("MISREAD", "Its SIP’s index gives a longer period, or cannot be read: it needs a recheck"),
                    ("OPEN", "The fascicolo has no closing date"),
                    ("HELD", "It is under a legal hold"),
                    ("IN_FASCICOLO", "It is in a fascicolo that must be kept"),
                    ("IN_SERIE", "It is in a serie that must be kept"),
                    ("HAS_MEMBERS", "It holds a record that must be kept"),
                    ("CHANGED", "It has changed since the proposal"),
                    ("IN_USE", "A submission that concerns it is on its way"),
                    ("LISTED", "It is in another proposal"),
                    ("WITHDRAWN", "It was taken off the list"),
                ],
                max_length=12,
            ),
        ),
    ]
