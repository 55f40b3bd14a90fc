"""Arguments as models and clients really send them."""

from __future__ import annotations

import difflib
import json
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel

from artifact_mcp.errors import invalid, quoted
from artifact_mcp.model import Draft

_ADDED_BY_CLIENTS = frozenset({"wait_for_previous"})
# A model that must give every argument sends 0 for the ones that it means to leave out.
_UNSET_BY_ZERO = frozenset({"ttlSeconds", "limit", "maxBytes"})
# A tool that has one name of a pair takes the other for it.
_SISTERS = (("filename", "displayName"), ("contentType", "mimeType"), ("artifactKey", "artifactId"))


def _as_list(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith("["):
        try:
            return json.loads(value)
        except (ValueError, RecursionError):
            raise ValueError("it looks like a JSON array, but is not one") from None
    parts = [part.strip() for part in value.split(",")]
    return parts if all(part.startswith("art_") for part in parts) else [value]  # a key may hold a comma


def _as_text(value: Any) -> Any:
    """Some clients parse an argument that looks like JSON before they send it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _as_word(value: Any) -> Any:
    word = value.strip().lower() if isinstance(value, str) else value
    return {"utf8": "utf-8", "auto": None}.get(word, word) if isinstance(word, str) else word


References = Annotated[list[str], BeforeValidator(_as_list)]
AnyText = BeforeValidator(_as_text)
AnyCase = BeforeValidator(_as_word)


class Arguments(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel, coerce_numbers_to_str=True, allow_inf_nan=False, defer_build=True
    )

    synonyms: ClassVar[Mapping[str, str]] = {}
    """Other names that a model is likely to use, and that can mean only one thing."""

    @classmethod
    def parse(cls, raw: Mapping[str, Any]) -> Self:
        names = _spellings(cls)
        given: dict[str, Any] = {}
        for key, value in raw.items():
            if key in _ADDED_BY_CLIENTS:
                continue
            name = names.get(key) or names.get(to_camel(key))
            if name is None:
                raise invalid(_unknown(key, sorted(set(names.values()))))
            if value is None or value == "" or (name in _UNSET_BY_ZERO and value in (0, "0")):
                continue
            if given.setdefault(name, value) != value:
                raise invalid(f"{name} is given twice, with different values. Give it once.")
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise invalid(" ".join(map(_explained, error.errors()[:5]))) from None


class WriteOptions(Arguments):
    artifact_id: str | None = Field(None, description="Save as a new version of this artifact.")
    expected_version_id: str | None = Field(None, description="Fail unless it is current.")
    derived_from: References = Field([], description="Ids of its sources.")
    ttl_seconds: float | None = Field(None, description="Delete it at this age. Default: keep.")

    def draft(self, **described: Any) -> Draft:
        return Draft(
            artifact_id=self.artifact_id,
            expected_version_id=self.expected_version_id,
            derived_from=self.derived_from,
            ttl_seconds=self.ttl_seconds,
            **described,
        )


class ArtifactArguments(Arguments):
    artifact_id: str = Field(description="Its id or key.")


class FileArguments(Arguments):
    """For a tool that takes an artifact or a file."""

    synonyms = {"filePath": "path"}
    listed_first: ClassVar = ("artifact_id", "path")

    artifact_id: str | None = Field(None, description="An id or key. Or give path.")
    path: str | None = Field(None, description="A project file, used without saving it.")

    def check_file(self, *, is_required: bool = True) -> None:
        if self.artifact_id and self.path:
            raise invalid("Give artifactId or path, not both.")
        if is_required and not (self.artifact_id or self.path):
            raise invalid("artifactId is required, and must not be empty; or give the `path` of a file on disk.")


@cache
def _spellings(model: type[Arguments]) -> dict[str, str]:
    """The argument that each accepted name stands for."""
    aliases = {name: field.alias or name for name, field in model.model_fields.items()}
    own = {spelling: alias for name, alias in aliases.items() for spelling in (name, alias)}
    sisters = {other: name for pair in _SISTERS for name, other in (pair, pair[::-1]) if name in own}
    return {**sisters, **model.synonyms, **own}


def _unknown(key: str, names: list[str]) -> str:
    by_lower = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(key[:100].lower().replace("_", ""), by_lower, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower[nearest[0]]}?" if nearest else ""
    return f"There is no argument {quoted(key, 60)}.{hint} The arguments are: {', '.join(names)}."


def _explained(error: Any) -> str:
    name = ".".join(map(str, error["loc"]))
    if error["type"] == "missing":
        return f"{name} is required, and must not be empty."
    return f"{name}: {error['msg'].removeprefix('Value error, ')}."


MEMBER = 'A file inside this one; "a.eml!/b.pdf" goes deeper.'
NO_EXACT_MATCH = "Nothing has exactly these words. artifact_search matches any of them, in any order and inflection."
