from rest_framework import serializers

from digip.producers.models import Typology, User
from ingest.checks.case import Failure
from ingest.intake.dry_run import Findings
from ingest.models import Sip


class SipSerializer(serializers.ModelSerializer[Sip]):
    aip = serializers.UUIDField(source="aip_id", allow_null=True)
    key = serializers.CharField()

    class Meta:
        model = Sip
        fields = [
            *("uuid", "name", "key", "state", "transition", "hierarchy", "aip", "code", "reason"),
            *("received_at", "finished_at"),
        ]


class TypologySerializer(serializers.ModelSerializer[Typology]):
    class Meta:
        model = Typology
        fields = ["name", "kind", "formats", "specific_data", "document_data"]


class CallerSerializer(serializers.ModelSerializer[User]):
    ambiente = serializers.CharField(source="producer.ambiente", default=None)
    ente = serializers.CharField(source="producer.ente", default=None)
    struttura = serializers.CharField(source="producer.struttura", default=None)
    typologies = TypologySerializer(source="submittable_typologies", many=True)

    class Meta:
        model = User
        fields = ["username", "roles", "ambiente", "ente", "struttura", "typologies"]


class ProblemSerializer(serializers.Serializer[Failure]):
    code = serializers.CharField()
    message = serializers.CharField()
    element = serializers.CharField()
    line = serializers.IntegerField(allow_null=True)


class FindingsSerializer(serializers.Serializer[Findings]):
    ok = serializers.BooleanField()
    problems = ProblemSerializer(many=True)
    warnings = ProblemSerializer(many=True)
