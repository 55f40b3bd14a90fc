"""Explains an empty result, which would otherwise look like a failed read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from artifact_mcp.advice import Advice
from artifact_mcp.extract import marks, reading_back, signs
from artifact_mcp.extract.blocks import Block, Placeholder, is_empty
from artifact_mcp.extract.marks import MarkKind
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.notices import Notice


def has_text(block: Block) -> bool:
    """Say whether a block holds words of the document's. A picture does only if it has a description."""
    if isinstance(block, Placeholder):
        return bool(block.text)
    if not isinstance(block, str) or not signs.are_in(block):
        return not is_empty(block)
    paragraph = marks.decoded(*signs.resolved(block.encode(errors="replace")))
    for kind, stretch in marks.stretches(paragraph):
        words = stretch
        if kind is MarkKind.PLACEHOLDER:
            words = reading_back.placeholder_of(stretch).text
        if words.strip():
            return True
    return False


class TextWatch:
    """Notes whether any of the blocks that pass through it holds text."""

    def __init__(self) -> None:
        self.saw_text = False

    def __call__(self, blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            self.saw_text = self.saw_text or has_text(block)
            yield block

    def explain(self, out: TextWriter, subject: str) -> None:
        if not self.saw_text:
            out.missing(Notice(f"No text was found in {subject}.", Advice.READ_PICTURE_AS_MEMBER))
