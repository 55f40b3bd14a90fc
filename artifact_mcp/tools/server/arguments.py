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
_MAX_EXPLAINED_ERRORS = 5


def _as_list(value: Any) -> Any:
    """Take a JSON array in a text, ids between commas, or a single reference for a list."""
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith("["):
        try:
            return json.loads(value)
        except (ValueError, RecursionError):
            raise ValueError("it looks like a JSON array, but is not one") from None
    parts = [part.strip() for part in value.split(",")]
    if all(part.startswith("art_") for part in parts):
        return parts
    return [value]  # A key may hold a comma.


def _as_text(value: Any) -> Any:
    """Some clients parse an argument that looks like JSON before they send it."""
    if isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False)


def _as_word(value: Any) -> Any:
    """Take one of a fixed set of words in any case. "auto" means that the argument is left out."""
    if not isinstance(value, str):
        return value
    word = value.strip().lower()
    return {"utf8": "utf-8", "auto": None}.get(word, word)


References = Annotated[list[str], BeforeValidator(_as_list)]
AnyText = BeforeValidator(_as_text)
AnyCase = BeforeValidator(_as_word)


class Arguments(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel, coerce_numbers_to_str=True, allow_inf_nan=False, defer_build=True
    )

    synonyms: ClassVar[Mapping[str, str]] = {}
    """A model is likely to use these other names, and each can mean only one argument."""

    @classmethod
    def parse(cls, raw: Mapping[str, Any]) -> Self:
        names = _spellings(cls)
        given: dict[str, Any] = {}
        for key, value in raw.items():
            if key in _ADDED_BY_CLIENTS:
                continue
            name = names.get(key) or names.get(to_camel(key))
            if name is None:
                raise invalid(_unknown_argument_message(key, sorted(set(names.values()))))
            if _means_left_out(name, value):
                continue
            first_value = given.setdefault(name, value)
            if first_value != value:
                raise invalid(f"{name} is given twice, with different values. Give it once.")
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            problems = error.errors()[:_MAX_EXPLAINED_ERRORS]
            raise invalid(" ".join(_explained(problem) for problem in problems)) from None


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
    """A tool with these arguments works on either an artifact or a file on disk."""

    synonyms = {"filePath": "path"}
    listed_first: ClassVar = ("artifact_id", "path")

    artifact_id: str | None = Field(None, description="An id or key. Or give path.")
    path: str | None = Field(None, description="A project file, used without saving it.")

    def check_file(self, *, is_required: bool = True) -> None:
        if self.artifact_id and self.path:
            raise invalid("Give artifactId or path, not both.")
        if is_required and not (self.artifact_id or self.path):
            raise invalid("artifactId is required, and must not be empty; or give the `path` of a file on disk.")


def _means_left_out(name: str, value: Any) -> bool:
    if value is None or value == "":
        return True
    return name in _UNSET_BY_ZERO and value in (0, "0")


@cache
def _spellings(model: type[Arguments]) -> dict[str, str]:
    """Map each accepted name to the argument that it stands for. An argument's own names win over all others."""
    own = {}
    for name, field in model.model_fields.items():
        argument = field.alias or name
        own[name] = argument
        own[argument] = argument
    sisters = {}
    for first, second in _SISTERS:
        if first in own:
            sisters[second] = first
        if second in own:
            sisters[first] = second
    return {**sisters, **model.synonyms, **own}


def _unknown_argument_message(key: str, names: list[str]) -> str:
    by_lower_case = {name.lower(): name for name in names}
    plain_key = key[:100].lower().replace("_", "")
    nearest = difflib.get_close_matches(plain_key, by_lower_case, n=1, cutoff=0.5)
    sentences = [f"There is no argument {quoted(key, 60)}."]
    if nearest:
        sentences.append(f"Did you mean {by_lower_case[nearest[0]]}?")
    sentences.append(f"The arguments are: {', '.join(names)}.")
    return " ".join(sentences)


def _explained(error: Any) -> str:
    name = ".".join(map(str, error["loc"]))
    if error["type"] == "missing":
        return f"{name} is required, and must not be empty."
    return f"{name}: {error['msg'].removeprefix('Value error, ')}."


MEMBER = 'A file inside this one; "a.eml!/b.pdf" goes deeper.'
NO_EXACT_MATCH = "Nothing has exactly these words. artifact_search matches any of them, in any order and inflection."
