"""Which OCR engine serves on this machine. Nothing is loaded to find out."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Sequence
from dataclasses import dataclass

from artifact_mcp.system import programs

# These are Tesseract's codes for the languages that the built-in engine reads: those in Latin script, and Chinese.
_BUILT_IN_LANGUAGES = frozenset(
    """afr aze bos cat ces chi_sim chi_tra cym dan deu eng est eus fin fra gle glg hrv hun ind isl ita lat lav lit ltz
    mlt msa nld nor oci pol por ron slk slv spa sqi srp_latn swa swe tur uzb""".split()  # noqa: SIM905
)


@dataclass(frozen=True, slots=True)
class Engine:
    languages: str
    """These are joined with `+`, and are empty unless the operator named some."""
    tesseract: str | None = None
    """This is the program's path, if it serves in place of the built-in engine."""
    tessdata: str | None = None


def choose(languages: Sequence[str]) -> Engine | str:
    """Return the engine that reads these languages, or else a sentence on how to get one."""
    joined_languages = "+".join(languages)
    needing_tesseract = [language for language in languages if language not in _BUILT_IN_LANGUAGES]
    if not needing_tesseract and importlib.util.find_spec("faster_paddle"):
        return Engine(joined_languages)
    tesseract = programs.find("tesseract")
    if tesseract:
        return Engine(joined_languages, tesseract, os.environ.get("TESSDATA_PREFIX"))
    if needing_tesseract:
        return f"To have words read by OCR, install Tesseract with its data for {', '.join(needing_tesseract)}."
    return "To have words read by OCR, install artifact-mcp[ocr], or Tesseract."
