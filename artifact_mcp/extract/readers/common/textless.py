"""Explains an empty result, which would otherwise look like a failed read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from artifact_mcp.extract.blocks import Block, Placeholder, is_empty
from artifact_mcp.extract.notation import PICTURE_MARK
from artifact_mcp.extract.output import Output


def has_text(block: Block) -> bool:
    if isinstance(block, str):
        return bool(PICTURE_MARK.sub(b"", block.encode(errors="replace")).strip())
    return bool(block.text) if isinstance(block, Placeholder) else not is_empty(block)


class TextWatch:
    """Notes whether any of the blocks that pass through it holds text."""

    def __init__(self) -> None:
        self.saw_text = False

    def __call__(self, blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            self.saw_text = self.saw_text or has_text(block)
            yield block

    def explain(self, out: Output, subject: str) -> None:
        if not self.saw_text:
            out.missing(f"No text was found in {subject}. To get the words in a picture, read it as a `member`.")
