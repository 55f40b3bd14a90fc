"""Flat JSON Schemas from the message models.

Pydantic's own use `$ref` and nullable `anyOf`, which each break some client, and making them costs 90 ms at start.
"""

from __future__ import annotations

from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.alias_generators import to_camel
from pydantic.fields import FieldInfo

_SCALARS = {str: "string", int: "integer", float: "number", bool: "boolean"}


def flat_schema(model: type[BaseModel]) -> dict[str, Any]:
    properties = {}
    required = []
    for name in _in_reading_order(model):
        field = model.model_fields[name]
        properties[field.alias or to_camel(name)] = _field_schema(field)
        if field.is_required():
            required.append(to_camel(name))
    schema: dict[str, Any] = {"type": "object", "properties": properties}
    if required:
        schema["required"] = required
    return schema


def _in_reading_order(model: type[BaseModel]) -> list[str]:
    """Put required fields first. A base class's options go last, since they are the last thing that a reader needs."""
    prominent = {*model.__annotations__, *getattr(model, "listed_first", ())}

    def rank(name: str) -> tuple[bool, bool]:
        is_optional = not model.model_fields[name].is_required()
        return is_optional, name not in prominent

    return sorted(model.model_fields, key=rank)


def _field_schema(field: FieldInfo) -> dict[str, Any]:
    schema = _type_schema(field.annotation)
    if field.description:
        schema["description"] = field.description
    return schema


def _type_schema(annotation: Any) -> dict[str, Any]:
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin in (Union, UnionType):  # The only union is `X | None`, and a field with no value is left out.
        (value_type,) = (argument for argument in arguments if argument is not NoneType)
        return _type_schema(value_type)
    if annotation is Any:
        return {}
    if origin is Literal:
        return {"type": "string", "enum": list(arguments)}
    if origin is list:
        return {"type": "array", "items": _type_schema(arguments[0])}
    if annotation in _SCALARS:
        return {"type": _SCALARS[annotation]}
    return flat_schema(annotation)
