"""The JSON Schema of scenario files, from which editors complete and check keys."""

import inspect
import json
import re
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from pypsa_robust.scenario.schema import Scenario
from pypsa_robust.scenario.technologies import bundled_technologies

_TEXT, _INTEGER = {"type": "string"}, {"type": "integer"}
#: What each function that runs before validation accepts, beside the type that it returns.
_SHORT_FORMS: dict[str, list[JsonSchemaValue]] = {
    "parse_years": [_TEXT, _INTEGER, {"type": "array", "items": {"anyOf": [_TEXT, _INTEGER]}}],
    "one_or_many": [_TEXT],
    "as_list": [_TEXT, _INTEGER],
    "_as_name": [_INTEGER],
    "<lambda>": [_INTEGER],
    "_unlimited": [{"const": "unlimited"}],
    "_losses": [_TEXT, _INTEGER],
    "_bytes": [_TEXT],
}
_ATTRIBUTE = r"^(\w.*) : .*\n((?: .*\n?)+)"
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


class _AsWritten(GenerateJsonSchema):
    """Describes what people write, which is looser than the validated scenario."""

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        plain = super().function_before_schema(schema)
        short = _SHORT_FORMS.get(schema["function"]["function"].__name__)
        return {"anyOf": [plain, *short]} if short else plain

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        """Explain each key from the docstring of the class that has it, or of one above."""
        section = super().model_schema(schema)
        texts = (inspect.cleandoc(own.__doc__ or "") for own in schema["cls"].__mro__[::-1])
        for names, text in re.findall(_ATTRIBUTE, "\n\n".join(texts), re.MULTILINE):
            for name in set(names.split(", ")) & set(section["properties"]):
                section["properties"][name]["description"] = " ".join(text.split())
        return section

    def tagged_union_schema(self, schema: Any) -> JsonSchemaValue:
        return {"anyOf": [self.generate_inner(choice) for choice in schema["choices"].values()]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _standard(node: Any) -> Any:
    """Spell bounds as JSON Schema does. Behind a validator, pydantic leaves its own words."""
    if isinstance(node, dict):
        return {_BOUNDS.get(key, key): _standard(value) for key, value in node.items()}
    return [_standard(item) for item in node] if isinstance(node, list) else node


def _loosened(section: JsonSchemaValue) -> JsonSchemaValue:
    """Let keys be absent or empty, as `extends` does."""
    summary = section.get("description", "").partition("\n\nAttributes\n")[0]
    properties = {}
    for name, field in section["properties"].items():
        about = {key: field.pop(key) for key in ("description", "default") if key in field}
        choices = field["anyOf"] if set(field) == {"anyOf"} else [field]
        empty = [] if {"type": "null"} in choices else [{"type": "null"}]
        properties[name] = {**about, "anyOf": [*choices, *empty]}
    # A plain path is short for `file: PATH`.
    kinds = ["object", "null", *(["string", "array"] if "file" in properties else [])]
    loose = {"description": summary, "type": kinds, "properties": properties}
    return {key: value for key, value in section.items() if key != "required"} | loose


def json_schema() -> dict[str, Any]:
    """Return the schema of a scenario file, with the short forms that files may use."""
    schema = _standard(Scenario.model_json_schema(schema_generator=_AsWritten))
    schema["properties"]["technologies"]["properties"] = {
        name: {"$ref": "#/$defs/Technology"} for name in bundled_technologies()
    }
    extends = {**_TEXT, "description": "A bundled scenario or a file, whose keys this one changes."}
    schema["properties"] = {"extends": extends, **schema["properties"]}
    schema["description"] = "A scenario of pypsa-robust."
    sections = {name: _loosened(section) for name, section in schema.pop("$defs").items()}
    return {"$schema": _AsWritten.schema_dialect, **_loosened(schema), "$defs": sections}


def json_schema_text() -> str:
    """Return the schema as the text of a file."""
    return json.dumps(json_schema(), indent=2, allow_nan=False) + "\n"
