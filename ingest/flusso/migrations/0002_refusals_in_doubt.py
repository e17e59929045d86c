"""Release 1.0.0 gave a refusal, and the ZIP behind it, a low level when it could not work out the right one."""

from django.db import migrations

_HIGHEST = """
    SELECT p.id, greatest(
        p.riservatezza_default,
        p.riservatezza_riservato,
        (SELECT max(confidentiality) FROM producers_typology WHERE producer_id = p.id),
        (SELECT max(clearance) FROM producers_user WHERE producer_id = p.id AND is_active)
    ) AS level
    FROM producers_producer p
"""

# Only the RdC tells how far the checks got. The level is sure for a new unit whose index passed all those before the
# files. A modification, a SInCRO index or a fascicolo may concern a record that was not found, and a key that was
# taken belongs to a record that may be more confidential. Before 1.6 an unknown organisational unit passed in silence.
_REFUSALS = f"""
    UPDATE ingest_refusal r SET confidentiality = greatest(r.confidentiality, highest.level), org_unit_id = NULL
    FROM ({_HIGHEST}) highest
    WHERE highest.id = r.producer_id AND NOT (
        r.code = 'COMP-005-001'
        AND r.rdc ~ '<EsitoVersamento>.*<Anno>[0-9]+</Anno>.*<IdentificazioneVersatore>POSITIVO<'
        AND (r.org_unit_id IS NOT NULL OR r.rdc LIKE '%<VersioneXMLChiamata>1.6<%')
    )
"""

_ZIPS = f"""
    UPDATE flusso_deposit d SET confidentiality = greatest(d.confidentiality, highest.level), org_unit_id = NULL
    FROM ({_HIGHEST}) highest
    WHERE highest.id = d.producer_id AND d.outcome IN ('', 'ERROR');

    UPDATE flusso_deposit d SET confidentiality = r.confidentiality, org_unit_id = r.org_unit_id
    FROM ingest_refusal r WHERE r.uuid = d.uuid
"""

# The record that these were meant for was never found, so neither was its level.
_MODIFICATIONS_OF_NOTHING = f"""
    UPDATE ingest_sip s SET confidentiality = greatest(s.confidentiality, highest.level)
    FROM ({_HIGHEST}) highest
    WHERE highest.id = s.producer_id AND s.state = 'NO_MODIFICA';

    UPDATE flusso_deposit d SET confidentiality = s.confidentiality
    FROM ingest_sip s WHERE s.uuid = d.uuid AND s.state = 'NO_MODIFICA'
"""


class Migration(migrations.Migration):
    dependencies = [("flusso", "0001_initial"), ("ingest", "0003_only_disposal_deletes")]

    operations = [migrations.RunSQL([_REFUSALS, _ZIPS, _MODIFICATIONS_OF_NOTHING], migrations.RunSQL.noop)]
