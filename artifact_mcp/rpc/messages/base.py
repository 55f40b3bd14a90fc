"""What all messages share."""

from __future__ import annotations

import difflib
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_snake

from artifact_mcp.errors import invalid, quoted
from artifact_mcp.settings import MAX_INTEGER

_T = TypeVar("_T")
_MAX_EXPLAINED_ERRORS = 5


def _whole(value: Any) -> Any:
    """JSON has one kind of number, and some encoders write 1 as 1.0."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


Count = Annotated[int, Field(ge=0, le=MAX_INTEGER), BeforeValidator(_whole)]
Positive = Annotated[int, Field(ge=1, le=MAX_INTEGER), BeforeValidator(_whole)]
Id = Annotated[str, Field(min_length=1, max_length=4096, pattern=r"^[^\x00]*$")]
Sha256 = Annotated[str, Field(pattern=r"^[0-9a-fA-F]{64}$")]
Omittable = Annotated[_T | None, Field(exclude_if=lambda value: value is None)]
"""Such a field is left out of a message when it has no value."""


class Message(BaseModel):
    """What the server sends. A later release may add fields."""

    model_config = ConfigDict(defer_build=True, use_attribute_docstrings=True)


class Params(Message):
    """What a client sends. An unknown field is refused, since a misspelt filter must not pass for no filter."""

    model_config = ConfigDict(extra="forbid", strict=True)

    workspace_id: Id

    @classmethod
    def parse(cls, raw: object) -> Self:
        if not isinstance(raw, dict):
            raise invalid("The fields must come as a JSON object, by name.")
        known = cls.model_fields
        for key in raw:
            if key not in known:
                raise invalid(_unknown_field_message(key, list(known)))
        try:
            return cls.model_validate(raw)
        except ValidationError as error:
            problems = error.errors()[:_MAX_EXPLAINED_ERRORS]
            raise invalid(" ".join(_explained(problem) for problem in problems)) from None


def _unknown_field_message(key: str, names: list[str]) -> str:
    nearest = difflib.get_close_matches(to_snake(key[:100]), names, n=1)
    sentences = [f"There is no field {quoted(key, 60)}."]
    if nearest:
        sentences.append(f"Did you mean {nearest[0]}?")
    sentences.append(f"The fields are: {', '.join(names)}.")
    return " ".join(sentences)


def _explained(error: Any) -> str:
    name = error["loc"][0] if error["loc"] else "A field"
    if error["type"] == "missing":
        return f"{name} is required."
    return f"{name}: {error['msg']}."
