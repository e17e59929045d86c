"""The OpenAPI description, and a page drawn from it that needs no script."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views import View
from drf_spectacular.authentication import BasicScheme
from drf_spectacular.generators import SchemaGenerator

from digip.producers.permissions import RoleRequiredMixin

Schema = Mapping[str, Any]


class OurBasicScheme(BasicScheme):
    target_class = "digip.accounts.api.BasicAuthentication"
    priority = 0


def json_routes_only(endpoints: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Leaves out the protocol's XML services, which have their own specification."""
    return [endpoint for endpoint in endpoints if endpoint[0].startswith("/api/v1/")]


class PageView(RoleRequiredMixin, View):
    def get(self, request: HttpRequest) -> HttpResponse:
        described = SchemaGenerator().get_schema(public=True)
        objects = {
            name: schema for name, schema in described["components"]["schemas"].items() if "properties" in schema
        }
        types = _Types(described["components"]["schemas"])
        context = {
            "operations": [
                types.operation(method, path, operation)
                for path, methods in described["paths"].items()
                for method, operation in methods.items()
            ],
            "objects": {name: list(types.properties(schema)) for name, schema in objects.items()},
        }
        return render(request, "access/api.html", context)


class _Types:
    """Turns schemas into rows of a name, a type and a description."""

    def __init__(self, components: Schema) -> None:
        self.components = components

    def operation(self, method: str, path: str, operation: Schema) -> dict[str, object]:
        parameters = [each for each in operation.get("parameters", ()) if each["in"] == "query"]
        return {
            "id": operation["operationId"],
            "method": method.upper(),
            "path": path,
            "description": operation.get("description", ""),
            "parameters": [self.row(each["name"], each["schema"], each) for each in parameters],
            "bodies": list(self.contents("", operation.get("requestBody", {}))),
            "answers": [row for code, answer in operation["responses"].items() for row in self.contents(code, answer)],
        }

    def contents(self, code: str, body: Schema) -> Iterator[dict[str, object]]:
        for media, content in body.get("content", {"": {}} if code else {}).items():
            yield self.row(f"{code} {media}".strip(), content.get("schema", {}), body)

    def properties(self, schema: Schema) -> Iterator[dict[str, object]]:
        return (self.row(name, each, each) for name, each in schema["properties"].items())

    def row(self, name: str, schema: Schema, described: Schema) -> dict[str, object]:
        # drf-spectacular appends a list of the choices, which the type already gives.
        description = f"\n\n{described.get('description', '')}".partition("\n\n* ")[0].strip()
        kind, link = self.kind(schema)
        return {
            "name": name,
            "type": kind + (" | null" if schema.get("nullable") else ""),
            "link": link,
            "description": description,
        }

    def kind(self, schema: Schema) -> tuple[str, str]:
        """In words, and the object that it refers to."""
        if alternatives := schema.get("allOf") or schema.get("oneOf"):
            return self.kind(alternatives[0])
        if name := schema.get("$ref", "").rpartition("/")[2]:
            return (name, name) if "properties" in self.components[name] else self.kind(self.components[name])
        if "items" in schema:
            kind, link = self.kind(schema["items"])
            return f"{kind}[]", link
        return " | ".join(map(str, schema.get("enum", ()))) or schema.get("format") or schema.get("type", ""), ""
