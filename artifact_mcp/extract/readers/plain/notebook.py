"""Jupyter notebooks: cells and the text of their outputs, without the base64."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from artifact_mcp.content.charset import decode_all
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Block, Code, Markdown, Placeholder
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.plain.shapes import parse_json
from artifact_mcp.extract.readers.web import html

_DATA_URI = re.compile(r"(data:[\w/+.-]+;base64,)[A-Za-z0-9+/=]{64,}")
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_NAME_OF_OBJECT = re.compile(r"<[^\n]*>")


def extract(job: Job, out: TextWriter) -> None:
    watch = TextWatch()
    with Path(job.source.path).open("rb") as file:
        text, charset, decoder = decode_all(file, job.source.charset)
    out.decoded(charset, decoder)
    try:
        notebook = parse_json(text, job.limits)
        cells = _cells(notebook)
        language = _language(notebook)
        out.facts |= {"language": language, "cellCount": len(cells)}
        for cell in cells:
            out.blocks(watch(_cell_blocks(cell, language)))
    except json.JSONDecodeError as error:
        raise failures.damaged("notebook", f"its JSON is truncated or broken at line {error.lineno}") from None
    except (AttributeError, KeyError, TypeError):
        raise failures.mislabelled("notebook") from None
    watch.explain(out, "the notebook")


def _cells(notebook: dict[str, Any]) -> list[dict[str, Any]]:
    worksheets = notebook.get("worksheets") or [notebook]  # Version 3 kept its cells in worksheets.
    return [cell for worksheet in worksheets for cell in worksheet["cells"]]


def _language(notebook: dict[str, Any]) -> str:
    metadata = notebook.get("metadata") or {}
    return str(metadata.get("language_info", {}).get("name") or metadata.get("kernelspec", {}).get("language", ""))


def _cell_blocks(cell: dict[str, Any], language: str) -> list[Block]:
    source = _text_of(cell.get("source") or cell.get("input"))
    if cell.get("cell_type") != "code":
        return [Markdown(source)]
    blocks: list[Block] = [Code(source, language)]
    for output in cell.get("outputs") or ():
        blocks += _output_blocks(output)
    return blocks


def _output_blocks(output: dict[str, Any]) -> Iterator[Block]:
    data = output.get("data") or {}
    is_error = "ename" in output
    if is_error:
        text = "\n".join(output.get("traceback") or ()) or f"{output['ename']}: {output.get('evalue', '')}"
    else:
        text = _text_of(output.get("text") or data.get("text/markdown") or data.get("text/plain"))
    # The plain form of a rich output is often only the object's name.
    if "text/html" in data and (not text or _NAME_OF_OBJECT.fullmatch(text)):
        text = run_together(html.parse(_text_of(data["text/html"])).blocks)
    yield Code(_as_a_terminal_shows(text), label="Output:")
    for mime_type in data:
        if mime_type.startswith("image/"):
            yield Placeholder("Output", mime_type)


def _as_a_terminal_shows(text: str) -> str:
    """Drop the colours, and keep only the last state of a line that was written over, as a progress bar is."""
    lines = _TERMINAL_COLOUR.sub("", text).split("\n")
    return "\n".join(line.rstrip("\r").rpartition("\r")[2] for line in lines)


def _text_of(stored: str | list[str] | None) -> str:
    """Join a text that may be stored as a list of lines, and cut the base64 out of its embedded files."""
    text = "".join(stored or "")
    return _DATA_URI.sub(r"\1…", text).replace("\r\n", "\n").strip("\n")


READER = FormatReader(extract=extract)
