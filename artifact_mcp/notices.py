"""What the store says beside a result or in place of one, in a form that each door can word for its own reader."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

from artifact_mcp.advice import Advice

Wording = Mapping[Advice, str]
"""How one door words advice. An empty text leaves the advice out, and advice that is not listed keeps its own words."""


class FilledAdvice(NamedTuple):
    """A piece of advice, with the values for the names in its braces."""

    advice: Advice
    values: Mapping[str, str]

    def worded(self, wording: Wording) -> str:
        return wording.get(self.advice, self.advice.value).format_map(self.values)


class Notice(str):
    """Some sentences, each of which is a fact or a piece of advice.

    A fact is plain text that holds for every reader, so it names no argument, flag or button. As a string, a notice is
    worded for models and programs. Formatting or joining it as a string loses its parts, so build a longer one with
    `Notice(shorter, "Another fact.")`.
    """

    parts: tuple[str | FilledAdvice, ...]

    def __new__(cls, *sentences: str | Advice | FilledAdvice) -> Self:
        parts: list[str | FilledAdvice] = []
        for sentence in sentences:
            if isinstance(sentence, Notice):
                parts.extend(sentence.parts)
            elif isinstance(sentence, Advice):
                parts.append(FilledAdvice(sentence, {}))
            elif isinstance(sentence, FilledAdvice):
                parts.append(sentence)
            elif sentence:
                parts.append(_sendable(sentence))
        notice = super().__new__(cls, _joined(parts, {}))
        notice.parts = tuple(parts)
        return notice

    def worded(self, wording: Wording) -> str:
        """Return the notice in a door's words. It is empty if it held only advice that the door leaves out."""
        return _joined(self.parts, wording)

    def to_json(self) -> list[Any]:
        """Return the parts as JSON values, to send them from a worker or to store them."""
        stored: list[Any] = []
        for part in self.parts:
            if isinstance(part, FilledAdvice):
                stored.append({"advice": part.advice.name, "values": dict(part.values), "text": part.worded({})})
            else:
                stored.append(part)
        return stored

    @classmethod
    def from_json(cls, stored: Iterable[Any]) -> Self:
        """Reverse `to_json`. Advice that only a newer release knows becomes a fact, in that release's words."""
        parts: list[str | FilledAdvice] = []
        for part in stored:
            if isinstance(part, str):
                parts.append(part)
            elif part["advice"] in Advice.__members__:
                parts.append(FilledAdvice(Advice[part["advice"]], part["values"]))
            else:
                parts.append(part["text"])
        return cls(*parts)


def advise(advice: Advice, **values: object) -> Notice:
    """Return a notice of one piece of advice, with the names in its braces filled."""
    return Notice(FilledAdvice(advice, {name: _sendable(str(value)) for name, value in values.items()}))


def _joined(parts: Iterable[str | FilledAdvice], wording: Wording) -> str:
    sentences = []
    for part in parts:
        if isinstance(part, FilledAdvice):
            sentences.append(part.worded(wording))
        else:
            sentences.append(part)
    return " ".join(sentence for sentence in sentences if sentence)


def _sendable(text: str) -> str:
    """Escape lone surrogates, which file names can hold and UTF-8 cannot."""
    return text.encode("utf-8", "backslashreplace").decode()
