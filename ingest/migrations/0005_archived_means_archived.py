from django.db import migrations

# Release 1.0.0 called a SIP ARCHIVED while it was still being copied, and quoted the server's paths in its faults.
# The next attempt gives the cause again.
_CORRECTIONS = [
    "UPDATE ingest_sip SET state = 'GENERATE_AIP' WHERE finished_at IS NULL AND state = 'ARCHIVED'",
    "UPDATE ingest_sip SET reason = 'Guasto del sistema di conservazione, si riproverà.'"
    " WHERE finished_at IS NULL AND starts_with(reason, 'Guasto del sistema di conservazione')",
]


class Migration(migrations.Migration):
    dependencies = [("ingest", "0004_near_keys_and_lost_sips")]

    operations = [migrations.RunSQL(sql, migrations.RunSQL.noop) for sql in _CORRECTIONS]
