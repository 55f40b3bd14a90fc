"""The two engines, behind one signature: an upright picture goes in, and pieces of lines come out."""

from __future__ import annotations

import io
import itertools
import os
import subprocess
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from PIL import Image

from artifact_mcp.extract import failures
from artifact_mcp.extract.layout.geometry import ASCENT_EMS, DESCENT_EMS, Box
from artifact_mcp.extract.ocr.choice import Engine

_PADDLE_PADDING_SHARE = 0.1
"""The built-in engine leaves a margin round each line, of about this share of its box's shorter side."""
_PADDLE_DETECTION_PIXELS = 1600
"""It looks for lines in a copy of the picture that is at most this long."""

_MAX_SPACE_HEIGHT_RATIO = 1.2
"""A gap between two of Tesseract's words parts them if it is this many times as wide as they are high."""
_CAPITAL_HEIGHT_EMS = 0.72
"""Capitals and tall letters reach about this far above the baseline."""

_USUAL_LANGUAGES = ("eng", "deu", "fra", "spa", "chi_sim")
"""Unless the operator names languages, Tesseract is given those of these that it has."""
_AS_ONE_BLOCK = ("--psm", "6")
"""This keeps Tesseract from finding columns, which the layout does."""


class OcrText(NamedTuple):
    """Words that an engine has read side by side on one line."""

    text: str
    box: Box
    """This is in pixels, and is about an em high."""
    confidence: float
    """This runs from 0 to 1."""


class _TesseractRow(NamedTuple):
    """A row of the table that Tesseract writes. Only the rows of words have text."""

    level: str
    page: str
    block: str
    paragraph: str
    line: str
    word: str
    left: str
    top: str
    width: str
    height: str
    percent_confidence: str
    text: str

    def as_word(self) -> OcrText:
        left, top = int(self.left), int(self.top)
        box = Box(left, top, left + int(self.width), top + int(self.height))
        return OcrText(self.text, box, float(self.percent_confidence) / 100)


ReadPicture = Callable[[Image.Image], list[OcrText]]


def start(engine: Engine) -> ReadPicture:
    """Return the function that reads a picture with this engine."""
    if engine.tesseract:
        return partial(_read_with_tesseract, engine)
    return _read_with_paddle


def _read_with_paddle(image: Image.Image) -> list[OcrText]:
    pieces = []
    result = _paddle_engine().ocr(_encoded(image.convert("RGB"), "BMP"))
    for line in result["bounds"].values():
        text = line["text"].strip()
        if not text:
            continue
        left, top = line["topLeftCoord"]
        right, bottom = line["bottomRightCoord"]
        padding = _PADDLE_PADDING_SHARE * min(bottom - top, right - left)
        box = Box(left + padding, top + padding, right - padding, bottom - padding)
        pieces.append(OcrText(text, box, line["confidence"]))
    return pieces


@cache
def _paddle_engine() -> Any:
    import faster_paddle

    # The next size of model takes four times as long, and the largest is downloaded.
    return faster_paddle.OcrEngine(model_size="tiny", threads=1, det_max_side=_PADDLE_DETECTION_PIXELS)


def _read_with_tesseract(engine: Engine, image: Image.Image) -> list[OcrText]:
    options = ["-l", _tesseract_languages(engine), *_AS_ONE_BLOCK, "-c", "tessedit_create_tsv=1"]
    table = _run_tesseract(engine, "stdin", "stdout", *options, stdin=_encoded(image.convert("L"), "PPM"))
    pieces = []
    for _, rows in itertools.groupby(_word_rows(table), key=lambda row: (row.page, row.block, row.paragraph, row.line)):
        line = [row.as_word() for row in rows]
        pieces += [_joined(words) for words in _cut_at_wide_gaps(line)]
    return pieces


def _word_rows(table: str) -> Iterator[_TesseractRow]:
    """Yield the rows that hold a word. A bar is no word, but a table's rule that was read as one."""
    for line in table.splitlines()[1:]:
        fields = line.split("\t")
        if len(fields) == len(_TesseractRow._fields):
            row = _TesseractRow(*fields)
            if row.text.strip(" |"):
                yield row


def _cut_at_wide_gaps(line: Sequence[OcrText]) -> list[list[OcrText]]:
    """Group the words of a line, which may run in either direction, into those that stand together."""
    groups = [[line[0]]]
    for before, word in itertools.pairwise(line):
        gap = max(word.box.left - before.box.right, before.box.left - word.box.right)
        if gap > _MAX_SPACE_HEIGHT_RATIO * max(word.box.height, before.box.height):
            groups.append([])
        groups[-1].append(word)
    return groups


def _joined(words: Sequence[OcrText]) -> OcrText:
    """Make one piece of some words, in a box that is an em high. Each word's own box fits its letters tightly."""
    lefts, tops, rights, bottoms = zip(*(word.box for word in words), strict=True)
    # Some words reach below the baseline and some have no tall letter, so a high bottom and a high top are taken.
    base = sorted(bottoms)[len(words) // 3]
    capital_top = sorted(tops)[len(words) // 4]
    size = (base - capital_top) / _CAPITAL_HEIGHT_EMS
    box = Box(min(lefts), base - ASCENT_EMS * size, max(rights), base + DESCENT_EMS * size)
    confidence = sum(word.confidence for word in words) / len(words)
    return OcrText(" ".join(word.text for word in words), box, confidence)


@cache
def _tesseract_languages(engine: Engine) -> str:
    """Return the languages to give Tesseract, joined with `+`. Raise if it has no data for one of them."""
    installed = _run_tesseract(engine, "--list-langs").split()
    if engine.languages:
        wanted = engine.languages.split("+")
    else:
        wanted = [language for language in _USUAL_LANGUAGES if language in installed] or ["eng"]
    missing = [language for language in wanted if language not in installed]
    if missing:
        message = f"Tesseract has no data for {', '.join(missing)}. Install it, or change ARTIFACT_MCP_OCR_LANGUAGES."
        raise failures.unreadable(message, transient=True)
    return "+".join(wanted)


def _run_tesseract(engine: Engine, *arguments: str, stdin: bytes = b"") -> str:
    environment = {**os.environ, "OMP_THREAD_LIMIT": "1"}
    if engine.tessdata:
        environment["TESSDATA_PREFIX"] = engine.tessdata
    result = subprocess.run(
        [str(engine.tesseract), *arguments],
        input=stdin,
        capture_output=True,
        env=environment,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        check=False,
    )
    if result.returncode:
        raise failures.unreadable(f"Tesseract failed with status {result.returncode}.")
    return result.stdout.decode(errors="replace")


def _encoded(image: Image.Image, image_format: str) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, image_format)
    return buffer.getvalue()
