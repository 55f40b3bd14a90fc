"""Which OCR engine serves on this machine. Nothing is loaded to find out."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Sequence
from dataclasses import dataclass

from artifact_mcp.system import programs

# Tesseract's codes for what the built-in engine reads: Latin scripts, and Chinese.
_BUILT_IN = frozenset(
    """afr aze bos cat ces chi_sim chi_tra cym dan deu eng est eus fin fra gle glg hrv hun ind isl ita lat lav lit ltz
    mlt msa nld nor oci pol por ron slk slv spa sqi srp_latn swa swe tur uzb""".split()  # noqa: SIM905
)


@dataclass(frozen=True, slots=True)
class Engine:
    languages: str
    """Joined with `+`; empty unless the operator named some."""
    tesseract: str | None = None
    """The program's path, where it serves in place of the built-in engine."""
    tessdata: str | None = None


def choose(languages: Sequence[str]) -> Engine | str:
    """The engine, or else a sentence on how to get one."""
    joined, others = "+".join(languages), [each for each in languages if each not in _BUILT_IN]
    if not others and importlib.util.find_spec("faster_paddle"):
        return Engine(joined)
    if program := programs.find("tesseract"):
        return Engine(joined, program, os.environ.get("TESSDATA_PREFIX"))
    if others:
        return f"To have words read by OCR, install Tesseract with its data for {', '.join(others)}."
    return "To have words read by OCR, install artifact-mcp[ocr], or Tesseract."
