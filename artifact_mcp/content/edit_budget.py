"""The work that one call to edit may do. Its unit is one byte of text that is searched and copied."""

from __future__ import annotations

from artifact_mcp.errors import ArtifactError, Reason

# Other steps are charged more than their time, so that a call of little else is refused within seconds.
PLACE = 100
"""This is the cost of replacing one occurrence."""
PIECE = 1000
"""In a file with mixed line ends or undecodable bytes, this is the cost of carrying over one line end or stretch."""
ALIGNED_LINE = 20_000
"""In such a file, this is the cost of working out what one line of a replacement leaves as it was."""
# An attempt that loses a race has decoded, hashed and saved the whole text, however short.
_SAVED_BYTE = 20
_SAVE = 2**20


class EditBudget:
    def __init__(self, total: int) -> None:
        self._total = self._left = total
        self.places = 0
        """This many places have been replaced. A refusal says so, since they may be what used the budget up."""

    def require(self, cost: int, cause: str) -> None:
        """Refuse work that lies ahead before any of it is done. `cause` names it, as in "replacing 5 places"."""
        if cost > self._left:
            raise ArtifactError(
                Reason.LIMIT_EXCEEDED,
                f"With {self.places:,} places replaced so far, {cause} is more work than one call may do "
                f"(ARTIFACT_MCP_MAX_EDIT_WORK_BYTES is {self._total:,}). "
                "Split the edits among several calls, or check the file out and change the copy.",
            )

    def spend(self, cost: int, cause: str) -> None:
        self.require(cost, cause)
        self._left -= cost

    @property
    def left(self) -> int:
        return self._left

    def allows_retry(self, left_before: int, size: int) -> bool:
        """Charge for a save of `size` bytes that lost a race, and tell whether the same attempt would fit again."""
        attempt_cost = left_before - self._left
        self._left -= _SAVE + _SAVED_BYTE * size
        return self._left >= attempt_cost
