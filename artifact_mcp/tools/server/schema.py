"""Flat JSON Schemas from the message models.

Pydantic's own use `$ref` and nullable `anyOf`, which each break some client, and making them costs 90 ms at start.
"""

from __future__ import annotations

from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.alias_generators import to_camel

_SCALARS = {str: "string", int: "integer", float: "number", bool: "boolean"}


def flat_schema(model: type[BaseModel]) -> dict[str, Any]:
    fields = model.model_fields
    # A base class's options come first in the model, but are the last thing that a reader needs.
    first = {*model.__annotations__, *getattr(model, "listed_first", ())}
    names = sorted(fields, key=lambda name: (not fields[name].is_required(), name not in first))
    properties = {
        fields[name].alias or to_camel(name): _of(fields[name].annotation)
        | ({"description": text} if (text := fields[name].description) else {})
        for name in names
    }
    required = [to_camel(name) for name in names if fields[name].is_required()]
    return {"type": "object", "properties": properties} | ({"required": required} if required else {})


def _of(annotation: Any) -> dict[str, Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        (only,) = (each for each in arguments if each is not NoneType)
        return _of(only)
    if annotation is Any:
        return {}
    if origin is Literal:
        return {"type": "string", "enum": list(arguments)}
    if origin is list:
        return {"type": "array", "items": _of(arguments[0])}
    return {"type": _SCALARS[annotation]} if annotation in _SCALARS else flat_schema(annotation)
