"""What `doctor` looks at. Each check yields diagnoses, and each that is not `ok` says what to do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Diagnosis:
    topic: str
    status: Literal["ok", "note", "problem"]
    """A note is a limit or a risk; a problem keeps something from working."""
    message: str
    remedy: str | None = None
