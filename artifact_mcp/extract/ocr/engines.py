"""The two engines, behind one signature: an upright picture in, pieces of lines out."""

from __future__ import annotations

import io
import itertools
import os
import subprocess
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from PIL import Image

from artifact_mcp.extract import failures
from artifact_mcp.extract.layout.geometry import Box
from artifact_mcp.extract.ocr.choice import Engine

_USUAL_LANGUAGES = ("eng", "deu", "fra", "spa", "chi_sim")


class Sighting(NamedTuple):
    text: str
    box: Box
    """In pixels, about an em high."""
    confidence: float


Look = Callable[[Image.Image], list[Sighting]]


def start(engine: Engine) -> Look:
    return partial(_tesseract, engine) if engine.tesseract else _paddle


def _paddle(image: Image.Image) -> list[Sighting]:
    found = []
    for line in _paddle_engine().ocr(_encoded(image.convert("RGB"), "BMP"))["bounds"].values():
        (left, top), (right, bottom) = line["topLeftCoord"], line["bottomRightCoord"]
        padding = 0.1 * min(bottom - top, right - left)
        box = Box(left + padding, top + padding, right - padding, bottom - padding)
        found.append(Sighting(line["text"].strip(), box, line["confidence"]))
    return [each for each in found if each.text]


@cache
def _paddle_engine() -> Any:
    import faster_paddle

    # The next size of model takes four times as long, and the largest is downloaded.
    return faster_paddle.OcrEngine(model_size="tiny", threads=1, det_max_side=1600)


def _tesseract(engine: Engine, image: Image.Image) -> list[Sighting]:
    options = ["-l", _languages(engine), "--psm", "6", "-c", "tessedit_create_tsv=1"]
    table = _run(engine, "stdin", "stdout", *options, given=_encoded(image.convert("L"), "PPM"))
    rows = [row for line in table.splitlines()[1:] if len(row := line.split("\t")) == 12 and row[11].strip(" |")]
    found: list[Sighting] = []
    for _, line in itertools.groupby(rows, key=lambda row: row[1:5]):
        pieces: list[list[Sighting]] = []
        for row in line:
            left, top, width, height = map(int, row[6:10])
            word = Sighting(row[11], Box(left, top, left + width, top + height), float(row[10]) / 100)
            last = pieces[-1][-1].box if pieces else None
            if last is None or max(left - last.right, last.left - word.box.right) > 1.2 * max(
                height, last.bottom - last.top
            ):
                pieces.append([])
            pieces[-1].append(word)
        found += map(_joined, pieces)
    return found


def _joined(words: list[Sighting]) -> Sighting:
    lefts, tops, rights, bottoms = zip(*(word.box for word in words), strict=True)
    base = sorted(bottoms)[len(words) // 3]
    size = (base - sorted(tops)[len(words) // 4]) / 0.72
    box = Box(min(lefts), base - 0.8 * size, max(rights), base + 0.2 * size)
    return Sighting(" ".join(word.text for word in words), box, sum(word.confidence for word in words) / len(words))


@cache
def _languages(engine: Engine) -> str:
    installed = _run(engine, "--list-langs").split()
    wanted = (
        engine.languages.split("+") if engine.languages else [each for each in _USUAL_LANGUAGES if each in installed]
    )
    if missing := [each for each in wanted or ["eng"] if each not in installed]:
        message = f"Tesseract has no data for {', '.join(missing)}. Install it, or change ARTIFACT_MCP_OCR_LANGUAGES."
        raise failures.unreadable(message, transient=True)
    return "+".join(wanted)


def _run(engine: Engine, *arguments: str, given: bytes = b"") -> str:
    environment = {**os.environ, "OMP_THREAD_LIMIT": "1"} | (
        {"TESSDATA_PREFIX": engine.tessdata} if engine.tessdata else {}
    )
    result = subprocess.run(
        [str(engine.tesseract), *arguments],
        input=given,
        capture_output=True,
        env=environment,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        check=False,
    )
    if result.returncode:
        raise failures.unreadable(f"Tesseract failed with status {result.returncode}.")
    return result.stdout.decode(errors="replace")


def _encoded(image: Image.Image, form: str) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, form)
    return buffer.getvalue()
