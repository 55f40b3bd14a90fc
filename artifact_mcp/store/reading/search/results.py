"""What the two kinds of search return: `Results` for exact words, and `Passages` for a question."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from artifact_mcp.advice import Advice
from artifact_mcp.errors import quoted
from artifact_mcp.extract import Section
from artifact_mcp.model import Artifact
from artifact_mcp.notices import Notice

# A notice shares the reply with the hits, so its lists are cut short.
_MAX_WORDS_LISTED = 12
_MAX_CHARS_OF_A_LISTED_WORD = 60
_MAX_IDS_LISTED = 3


@dataclass(frozen=True, slots=True)
class Hit:
    """An artifact that a search for exact words found."""

    artifact: Artifact
    cursor: str
    """A search that is given this cursor continues after this hit."""
    snippet: str
    offset: int = 0
    """Where the match starts in the artifact's text, or its member's; 0 if only its name or description matched."""
    section: Section | None = None


@dataclass(frozen=True, slots=True)
class Results:
    """One page of the artifacts that a search for exact words found, best first."""

    hits: Sequence[Hit]
    next_cursor: str | None
    backlog: int = 0
    """How many artifacts are not wholly in the index yet."""
    by_prefix: bool = False
    """Nothing held the very words, so the hits hold words that start with them."""
    unrecognized: int = 0
    """How many scans and pictures OCR has yet to read to their end."""
    partly_covered: Sequence[str] = ()
    """The ids of the artifacts whose text is past a limit of the index."""
    matched: Sequence[str] = ()
    """If nothing held every word, the hits are the closest artifacts, and these are the words that they do hold."""

    @property
    def notices(self) -> list[str]:
        notices = []
        if self.by_prefix:
            notices.append("Nothing has exactly these words; these have words that start with them.")
        if self.matched:
            notices.append("Nothing has exactly these words; these come closest.")
        return notices + _caveats(self)


@dataclass(frozen=True, slots=True)
class Passage:
    """Some sentences or rows of an artifact that may answer a question."""

    artifact: Artifact
    text: str
    """If the file has no text, this is its name and description."""
    offset: int = 0
    """Where the passage starts in the artifact's text, or its member's."""
    section: Section | None = None
    heading: str | None = None
    """The last heading before the passage."""
    columns: Sequence[str] = ()
    """If the passage starts in the middle of a table, these are the names of that table's columns."""
    matches: Sequence[tuple[int, int]] = ()
    """Where the words of the query start and end in `text`, in characters."""


@dataclass(frozen=True, slots=True)
class Passages:
    """The passages that best answer a question, best first."""

    hits: Sequence[Passage]
    backlog: int = 0
    """How many artifacts are not wholly in the index yet."""
    unrecognized: int = 0
    """How many scans and pictures OCR has yet to read to their end."""
    partly_covered: Sequence[str] = ()
    """The ids of the artifacts whose text is past a limit of the index."""
    not_found: Sequence[str] = ()
    """The words and phrases of the query that nothing holds."""
    about_file: Sequence[str] = ()
    """If a single file was searched, these notices say what its text lacks."""

    @property
    def notices(self) -> list[str]:
        notices = []
        if self.not_found:
            words = [quoted(word, _MAX_CHARS_OF_A_LISTED_WORD) for word in self.not_found[:_MAX_WORDS_LISTED]]
            notices.append(f"Found nowhere: {', '.join(words)}.")
        return [*notices, *self.about_file, *_caveats(self)]


def offset_for_caller(offset: int, section: Section | None) -> int:
    """Turn an offset in the searched text into one that a caller can read from.

    The searched text is a file's own text followed by the texts of its members, such as an archive's files. A caller
    reads a member by itself, so an offset within one must count from that member's start.
    """
    if section is not None and section.member:
        return section.origin + (offset - section.start)
    return offset


def offset_in_searched_text(offset: int, section: Section | None) -> int:
    """Reverse `offset_for_caller`."""
    if section is not None and section.member:
        return section.start + (offset - section.origin)
    return offset


def _caveats(found: Results | Passages) -> list[str]:
    """Return the notices that say why hits may be missing or misread."""
    notices = []
    if found.backlog:
        notices.append(f"{found.backlog:,} artifact(s) are still being indexed and may be missing. Try again soon.")
    if found.unrecognized:
        notices.append(
            f"OCR is still reading {found.unrecognized:,} scan(s) or picture(s), whose words may be missing."
        )
    if found.partly_covered:
        notices.append(_partly_covered_notice(found.partly_covered))
    if any(_comes_from_ocr(hit.section) for hit in found.hits):
        notices.append("Some of these words come from OCR and may be misread.")
    return notices


def _partly_covered_notice(artifact_ids: Sequence[str]) -> Notice:
    listed = ", ".join(artifact_ids[:_MAX_IDS_LISTED])
    if len(artifact_ids) > _MAX_IDS_LISTED:
        listed += ", …"
    return Notice(
        f"Search covers {len(artifact_ids):,} file(s) only in part, "
        f"as they meet a limit or hold an unreadable member: {listed}.",
        Advice.LOOK_THROUGH_FILE,
    )


def _comes_from_ocr(section: Section | None) -> bool:
    return section is not None and section.is_from_ocr
