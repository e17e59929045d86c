from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from access.dips.ordering import MAX_SELECTED
from access.models import Dip
from aip.contents import Document, Entry
from aip.keys import Kind
from aip.models import Aip


class AipSummarySerializer(serializers.ModelSerializer[Aip]):
    key = serializers.CharField()
    kind = serializers.ChoiceField([kind.value for kind in Kind], help_text="Unit, fascicolo or serie.")
    producer = serializers.CharField(source="producer.name")
    typology = serializers.CharField(source="typology.name", allow_null=True)
    org_unit = serializers.CharField(source="org_unit.code", allow_null=True)

    class Meta:
        model = Aip
        fields = [
            *("uuid", "urn", "key", "kind", "number", "year", "register", "version", "is_latest", "hierarchy"),
            *("annulled", "subject", "date", "producer", "typology", "org_unit", "confidentiality"),
            *("retention_years", "sip", "size", "created_at"),
        ]


class DocumentSerializer(serializers.Serializer[Document]):
    number = serializers.IntegerField()
    role = serializers.CharField()
    id = serializers.CharField()
    type = serializers.CharField()
    description = serializers.CharField()
    author = serializers.CharField()


class FileSerializer(serializers.Serializer[Entry]):
    path = serializers.CharField(help_text="In the AIP's ZIP.")
    part = serializers.CharField(help_text="index, seal, source, submitted, derived or evidence.")
    name = serializers.CharField(help_text="The name that the producer gave it.")
    document = serializers.IntegerField(help_text="The number of its document, or 0.")
    component = serializers.CharField()
    mime = serializers.CharField()
    size = serializers.IntegerField()
    sha256 = serializers.CharField()
    facts = serializers.DictField(help_text="Its format and signatures, as found at ingest.")


class MetadataSerializer(serializers.Serializer[dict[str, str]]):
    name = serializers.CharField()
    value = serializers.CharField()


class AipSerializer(AipSummarySerializer):
    previous = serializers.UUIDField(source="previous.uuid", allow_null=True)
    metadata = serializers.SerializerMethodField()
    documents = DocumentSerializer(many=True)
    files = FileSerializer(source="entries", many=True)

    class Meta(AipSummarySerializer.Meta):
        fields = [
            *AipSummarySerializer.Meta.fields,
            *("previous", "index_urn", "index_hash", "algorithm", "metadata", "documents", "files"),
        ]

    @extend_schema_field(MetadataSerializer(many=True))
    def get_metadata(self, aip: Aip) -> list[dict[str, str]]:
        return [{"name": name, "value": value} for name, value in aip.metadata]


class ResultsSerializer(serializers.Serializer[dict[str, Any]]):
    count = serializers.IntegerField(allow_null=True, help_text="On the first page only, and null above 1,000.")
    next = serializers.URLField(allow_null=True)
    previous = serializers.URLField(allow_null=True)
    results = AipSummarySerializer(many=True)


class OrderSerializer(serializers.Serializer[Dip]):
    aips = serializers.ListField(child=serializers.UUIDField(), min_length=1, max_length=MAX_SELECTED)
    kind = serializers.ChoiceField(Dip.Kind.choices, default=Dip.Kind.SINGLE.value)


class DipSerializer(serializers.ModelSerializer[Dip]):
    ready = serializers.BooleanField()
    aips: "serializers.SlugRelatedField[Aip]" = serializers.SlugRelatedField("uuid", many=True, read_only=True)

    class Meta:
        model = Dip
        fields = [
            *("uuid", "kind", "aips", "ready", "state", "percent", "fault"),
            *("size", "sha256", "created_at", "expires_at"),
        ]
