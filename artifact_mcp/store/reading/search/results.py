"""What the two kinds of search give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from artifact_mcp.errors import quoted
from artifact_mcp.extract import Section
from artifact_mcp.model import Artifact


@dataclass(frozen=True, slots=True)
class Hit:
    artifact: Artifact
    cursor: str
    """Continues after this hit."""
    snippet: str
    offset: int = 0
    """Where the match starts in the artifact's text, or its member's; 0 if only its name or description matched."""
    section: Section | None = None


@dataclass(frozen=True, slots=True)
class Results:
    hits: Sequence[Hit]
    next_cursor: str | None
    backlog: int = 0
    """Artifacts that are not wholly in the index yet."""
    by_prefix: bool = False
    """Nothing held the very words, so these hold words that start with them."""
    unrecognized: int = 0
    """Scans and pictures that OCR has yet to read to their end."""
    partly_covered: Sequence[str] = ()
    """The ids of the artifacts whose text is past a limit of the index."""
    matched: Sequence[str] = ()
    """If nothing held every word, and these are the closest: the words that they do hold."""

    @property
    def notices(self) -> list[str]:
        notices = ["Nothing has exactly these words; these have words that start with them."] * self.by_prefix
        notices += ["Nothing has exactly these words; these come closest."] * bool(self.matched)
        return notices + _caveats(self)


@dataclass(frozen=True, slots=True)
class Passage:
    artifact: Artifact
    text: str
    """For a file that has no text, its name and description."""
    offset: int = 0
    """Where it starts in the artifact's text, or its member's."""
    section: Section | None = None
    heading: str | None = None
    """The last one before it."""
    columns: Sequence[str] = ()
    """Of the table that it starts in the middle of."""
    matches: Sequence[tuple[int, int]] = ()
    """Where the words of the query start and end in `text`, in characters."""


@dataclass(frozen=True, slots=True)
class Passages:
    hits: Sequence[Passage]
    backlog: int = 0
    """Artifacts that are not wholly in the index yet."""
    unrecognized: int = 0
    """Scans and pictures that OCR has yet to read to their end."""
    partly_covered: Sequence[str] = ()
    """The ids of the artifacts whose text is past a limit of the index."""
    not_found: Sequence[str] = ()
    """The words and phrases of the query that nothing holds."""
    about_file: Sequence[str] = ()
    """Where one file was searched: what its text lacks."""

    @property
    def notices(self) -> list[str]:
        listed = ", ".join(quoted(each, 60) for each in self.not_found[:12])
        return [f"Found nowhere: {listed}."] * bool(listed) + [*self.about_file, *_caveats(self)]


def in_own_text(offset: int, section: Section | None) -> int:
    """From a place in the searched text, where members follow their container."""
    return offset + section.origin - section.start if section and section.member else offset


def _caveats(found: Results | Passages) -> list[str]:
    notices = []
    if found.backlog:
        notices.append(f"{found.backlog:,} artifact(s) are still being indexed and may be missing. Try again soon.")
    if found.unrecognized:
        notices.append(
            f"OCR is still reading {found.unrecognized:,} scan(s) or picture(s), whose words may be missing."
        )
    if partly := found.partly_covered:
        notices.append(
            f"Search covers {len(partly):,} file(s) only in part, as they meet a limit or hold an unreadable member: "
            f"{', '.join(partly[:3])}{', …' * (len(partly) > 3)}. To look through one, read it with `find`."
        )
    if any(hit.section and hit.section.ocr in ("read", "unsure") for hit in found.hits):
        notices.append("Some of these words come from OCR and may be misread.")
    return notices
