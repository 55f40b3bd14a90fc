"""Lines that are in no table: paragraphs, lists and headings."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from statistics import median

from artifact_mcp.extract.blocks import Block, Heading, ListItem
from artifact_mcp.extract.layout.geometry import BULLETS, MARKER, Line
from artifact_mcp.extract.layout.headings import SECTION_NUMBER, Style, TextLine, Typography
from artifact_mcp.extract.layout.hyphens import Hyphens
from artifact_mcp.extract.layout.spelling import unwrapped

_ITEM = re.compile(rf"({MARKER.pattern}) +(?=\S)|([{BULLETS}])(?=\w)")


def prose_blocks(lines: Sequence[Line], typography: Typography, hyphens: Hyphens) -> Iterator[Block]:
    read = [each for line in lines if (each := TextLine.of(line)).text]
    groups = list(_paragraphs(read, typography))
    indents: list[float] = []
    for index, group in enumerate(groups):
        first, text = group[0], hyphens.mend("\n".join(each.text for each in group))
        above = groups[index - 1][-1] if index else None
        below = groups[index + 1][0] if index + 1 < len(groups) else None
        if level := typography.level(group, above, below):
            indents.clear()
            yield Heading(level, unwrapped(text))
        elif item := _item(first):
            while indents and indents[-1] > first.line.left - 0.9 * first.line.size:
                indents.pop()
            marker = item[1] or item[2]
            yield ListItem(
                len(indents), "-" if len(marker) == 1 and marker not in "✓✔□" else marker, text[item.end() :]
            )
            indents.append(first.line.left)
        else:
            indents.clear()
            yield text


def _item(line: TextLine) -> re.Match[str] | None:
    found = _ITEM.match(line.text)
    if not found or found[2]:
        return found
    words = line.line.words
    is_set_off = len(words) > 1 and words[1].left - words[0].right > 0.45 * line.line.size
    # An initial, the letter o, or a minus before a figure may begin a line of prose.
    is_doubtful = re.fullmatch(r"[A-Z]\.|o", found[1]) or (found[1] in "-–—*" and not line.text[found.end()].isalpha())
    return None if is_doubtful and not (is_set_off and found[1] not in "-–—*") else found


def _paragraphs(lines: Sequence[TextLine], typography: Typography) -> Iterator[list[TextLine]]:
    if not lines:
        return
    drops = sorted((b.line.base - a.line.base) / max(a.line.size, b.line.size) for a, b in itertools.pairwise(lines))
    usual = min(max(median(drops[: len(drops) * 3 // 4 + 1] or [0]), 1), 2.4 if len(drops) > 3 else 1.4)
    right = max(each.line.right for each in lines)
    group = [lines[0]]
    for each in lines[1:]:
        if _begins(group, each, usual, right) or typography.is_bookmarked(group):
            yield group
            group = []
        group.append(each)
    yield group


def _begins(group: Sequence[TextLine], this: TextLine, usual_drop: float, right: float) -> bool:
    last = group[-1]
    above, line = last.line, this.line
    size = max(above.size, line.size)
    if line.base - above.base > 1.28 * usual_drop * size or not Style.is_same_size(last.style, this.style):
        return True
    ends_short = above.right + (line.words[0].right - line.left) + size < right
    ends_sentence = last.text[-1] in ".:;?!。"
    goes_on = this.text[0].islower() and not ends_sentence
    if last.style.bold != this.style.bold and not goes_on and (ends_short or not last.text[-1].isalpha()):
        return True
    is_item = _item(group[0])
    if item := _item(this):
        return bool(is_item or ends_short or ends_sentence or item[0][0] in BULLETS)
    if SECTION_NUMBER.match(this.text) and this.style.bold and (ends_short or ends_sentence):
        return True
    if is_item:
        return ends_short and not goes_on and (last.text[-1] == "." or line.left < group[0].line.left + 0.3 * size)
    is_indented = 0.8 * size < line.left - above.left < 5 * size
    return is_indented and ends_sentence and (len(group) > 1 or ends_short)
