"""Tells whether a paragraph is a heading, and of what level.

A paragraph is a heading if a bookmark names it, if its type is large, or if it stands out in some other way.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from artifact_mcp.extract.layout.counting import how_many
from artifact_mcp.extract.layout.lines import Line
from artifact_mcp.extract.layout.patterns import BULLETS, CAPTION
from artifact_mcp.extract.layout.typography import (
    HEADING_SIZE_RATIO,
    SMALLER_SIZE_RATIO,
    RunningHead,
    TextLine,
    Typography,
    letters_of,
)

# These hold for every heading.
_MAX_LINES = 3
"""A paragraph with more lines is text, whatever its type."""
_MAX_CHARACTERS = 200
"""A paragraph with more characters is text too."""
_MIN_LETTERS = 2
"""A single large letter is an initial or a symbol."""
_MIN_LETTER_SHARE = 0.4
"""Text with a smaller share of letters is figures or a formula."""
_MIN_SENTENCE_WORDS = 5
"""Text of at least this many words is a sentence if it ends in a full stop, a comma or a semicolon."""
_MAX_SECTION_NUMBER_CHARACTERS = 4
"""A phrase this short, before the rest of its line, is taken for the heading's number."""
_MAX_SECTION_LABEL_WORDS = 2
"""So is a phrase of at most this many words that has a digit, such as "Chapter 12"."""
_DEEPEST_LEVEL = 6
"""Markdown has no more levels."""
_SAME_LEVEL_SIZE_RATIO = 1.04
"""Another heading's size must be over this many times as large to rank higher, since those sizes are rounded."""

# These hold for headings in large type.
_LARGE_SENTENCE_SIZE_RATIO = 1.5
"""A sentence needs this many times the body text's size to be a heading rather than an opening paragraph."""
_LARGE_RUNNING_HEAD_SIZE_RATIO = 1.6
"""What several pages repeat is a heading all the same at this many times the body's size, as slides' titles are."""

# These hold for headings in the size of the body text, which need more evidence.
_MAX_BODY_SIZE_CHARACTERS = 120
"""A longer paragraph is only emphasised."""
_MIN_DROP_BEFORE_EMS = 1.45
"""A greater drop from the line above is more than a paragraph's lines have, and sets the heading apart."""
_MIN_CAPITAL_LETTERS = 6
"""Fewer capitals are an acronym."""
_MAX_NUMBERED_CHARACTERS = 69
"""A longer line that begins with a number such as 2.1 is a numbered clause."""
_MIN_FOLLOWING_CHARACTERS = 41
"""A heading that is not bold must have a line of prose under it, which is at least this long."""

SECTION_NUMBER = re.compile(r"(?P<number>(?:\d{1,2}|[A-Z])(?:\.\d{1,3})+|\d{1,2}|[IVX]{1,5}(?=\.))\.? +(?=[^\W\d])")
"""Matches a number such as 2, 2.1, A.3 or IV. before a title."""
_CONTENTS_ENTRY = re.compile(r"\.\.\. ?\S+$")


def bookmark_level(paragraph: Sequence[TextLine], typography: Typography) -> int | None:
    """Return the level of the bookmark whose title is this paragraph, or None if there is no such bookmark."""
    if not typography.bookmarks or len(paragraph) > _MAX_LINES:
        return None
    return typography.bookmarks.get(letters_of(_text_of(paragraph)))


def heading_level(
    paragraph: Sequence[TextLine], above: TextLine | None, below: TextLine | None, typography: Typography
) -> int | None:
    """Return the paragraph's level as a heading, or None if it is none. `above` and `below` are the lines round it."""
    bookmarked = bookmark_level(paragraph, typography)
    if bookmarked is not None:
        return bookmarked
    if len(paragraph) > _MAX_LINES:
        return None
    first, last = paragraph[0], paragraph[-1]
    text = _text_of(paragraph)
    if not _reads_as_title(text) or _is_scattered(first.line) or _is_scattered(last.line):
        return None
    if _is_running_head(first, typography):
        return None

    size = first.style.size
    if size >= HEADING_SIZE_RATIO * typography.body.size:
        is_heading = size >= _LARGE_SENTENCE_SIZE_RATIO * typography.body.size or not _is_sentence(text)
    else:
        is_heading = _stands_apart(first, above) and _stands_out_at_body_size(paragraph, below, typography)
    if not is_heading:
        return None
    level = max(_level_by_size(size, typography), _level_by_number(text, typography))
    return min(level, _DEEPEST_LEVEL)


def _text_of(paragraph: Sequence[TextLine]) -> str:
    return " ".join([line.text for line in paragraph])


def _count_letters(text: str) -> int:
    return how_many(map(str.isalpha, text))


def _reads_as_title(text: str) -> bool:
    """Tell whether text is short and wordy enough for a title, and is no list item, caption or contents entry."""
    if len(text) > _MAX_CHARACTERS or text[0] in BULLETS or text[0].islower():
        return False
    if _count_letters(text) < max(_MIN_LETTERS, _MIN_LETTER_SHARE * len(text)):
        return False
    return not CAPTION.match(text) and not _CONTENTS_ENTRY.search(text)


def _is_sentence(text: str) -> bool:
    return text[-1] in ".,;" and len(text.split()) >= _MIN_SENTENCE_WORDS


def _is_scattered(line: Line) -> bool:
    """Tell whether the line has wide gaps, as labels side by side do. Only a heading's number may stand apart."""
    title_phrases = line.phrases
    first = line.phrases[0]
    is_short = len(first.raw_text) <= _MAX_SECTION_NUMBER_CHARACTERS
    is_label = len(first.words) <= _MAX_SECTION_LABEL_WORDS and any(map(str.isdigit, first.raw_text))
    if is_short or is_label:
        title_phrases = line.phrases[1:]
    return len(title_phrases) > 1


def _is_running_head(line: TextLine, typography: Typography) -> bool:
    """Tell whether the line is one that pages repeat at their top or bottom."""
    if line.style.size >= _LARGE_RUNNING_HEAD_SIZE_RATIO * typography.body.size:
        return False
    return any(RunningHead.of(phrase) in typography.running_heads for phrase in line.line.phrases)


def _stands_apart(first: TextLine, above: TextLine | None) -> bool:
    """Tell whether a line has space above it, or follows text that has come to an end."""
    if above is None or above.text[-1] in ".:)":
        return True
    return first.line.base - above.line.base > _MIN_DROP_BEFORE_EMS * first.style.size


def _stands_out_at_body_size(paragraph: Sequence[TextLine], below: TextLine | None, typography: Typography) -> bool:
    """Tell whether a paragraph that is not large is a heading by being bold, in capitals, or numbered."""
    text = _text_of(paragraph)
    if paragraph[0].style.size < SMALLER_SIZE_RATIO * typography.body.size:
        return False
    if len(text) > _MAX_BODY_SIZE_CHARACTERS or text[-1] in ",;" or _is_sentence(text):
        return False
    if not typography.body.bold and all(line.style.bold for line in paragraph):
        return True
    leads_prose = below is not None and not below.text.isupper() and len(below.text) >= _MIN_FOLLOWING_CHARACTERS
    if not leads_prose or len(paragraph) > 1:
        return False
    return _is_in_capitals(paragraph[0]) or _is_numbered_subsection(text)


def _is_in_capitals(line: TextLine) -> bool:
    """Tell whether the line is in capitals for emphasis. In a fixed-pitch font they are more likely code."""
    is_code = line.line.words[0].fixed_pitch
    return line.text.isupper() and _count_letters(line.text) >= _MIN_CAPITAL_LETTERS and not is_code


def _is_numbered_subsection(text: str) -> bool:
    """Tell whether the text is a short title after a number in several parts, such as 2.1."""
    section = SECTION_NUMBER.match(text)
    return section is not None and "." in section["number"] and len(text) <= _MAX_NUMBERED_CHARACTERS


def _level_by_size(size: float, typography: Typography) -> int:
    """Return 1 for the document's largest type, and one more for each size of heading that is larger than this."""
    return 1 + how_many(other > _SAME_LEVEL_SIZE_RATIO * size for other in typography.heading_sizes)


def _level_by_number(text: str, typography: Typography) -> int:
    """Return the level that a section's number implies, such as 2 for "3.1", or 0 if the text has no number."""
    section = SECTION_NUMBER.match(text)
    if section is None:
        return 0
    level = len(section["number"].removesuffix(".0").split("."))
    if typography.has_title:
        level += 1
    return level
