"""Explains an empty result, which would otherwise look like a failed read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from artifact_mcp.extract.blocks import (
    Block,
    is_empty,
)
from artifact_mcp.extract.output import Output


class TextWatch:
    """Notes whether any of the blocks that pass through it holds text."""

    def __init__(self) -> None:
        self.saw_text = False

    def __call__(self, blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            self.saw_text = self.saw_text or not is_empty(block)
            yield block

    def explain(self, out: Output, subject: str) -> None:
        if not self.saw_text:
            out.missing(
                f"No text was found in {subject}. Words in pictures are not read; "
                "use artifact_checkout to open the file with other tools."
            )
