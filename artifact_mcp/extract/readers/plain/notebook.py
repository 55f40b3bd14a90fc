"""Jupyter notebooks: cells and the text of their outputs, without the base64."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from artifact_mcp.content.charset import decode_all
from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import (
    Block,
    Code,
    Markdown,
    Placeholder,
)
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.notation import run_together
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.plain.shapes import parse_json
from artifact_mcp.extract.readers.web import html

_DATA_URI = re.compile(r"(data:[\w/+.-]+;base64,)[A-Za-z0-9+/=]{64,}")
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


def extract(job: Job, out: Output) -> None:
    watch = TextWatch()
    with Path(job.source.path).open("rb") as file:
        text, charset, decoder = decode_all(file, job.source.charset)
    out.decoded(charset, decoder)
    try:
        notebook = parse_json(text, job.limits)
        sheets = notebook.get("worksheets") or [notebook]  # Version 3 kept its cells in worksheets.
        cells = [cell for sheet in sheets for cell in sheet["cells"]]
        metadata = notebook.get("metadata") or {}
        language = metadata.get("language_info", {}).get("name") or metadata.get("kernelspec", {}).get("language", "")
        out.facts |= {"language": str(language), "cellCount": len(cells)}
        for cell in cells:
            source = _joined(cell.get("source") or cell.get("input"))
            if cell.get("cell_type") == "code":
                out.blocks(watch([Code(source, str(language)), *_outputs(cell)]))
            else:
                out.blocks(watch([Markdown(source)]))
    except json.JSONDecodeError as error:
        raise failures.damaged("notebook", f"its JSON is truncated or broken at line {error.lineno}") from None
    except (AttributeError, KeyError, TypeError):
        raise failures.mislabelled("notebook") from None
    watch.explain(out, "the notebook")


def _outputs(cell: dict[str, Any]) -> Iterator[Block]:
    for output in cell.get("outputs") or ():
        data = output.get("data") or {}
        if "ename" in output:
            text = "\n".join(output.get("traceback") or ()) or f"{output['ename']}: {output.get('evalue', '')}"
        else:
            text = _joined(output.get("text") or data.get("text/markdown") or data.get("text/plain"))
        # The plain form of a rich output is often only the object's name.
        if "text/html" in data and (not text or re.fullmatch(r"<[^\n]*>", text)):
            text = run_together(html.parse(_joined(data["text/html"])).blocks)
        lines = _TERMINAL_COLOUR.sub("", text).split("\n")
        yield Code("\n".join(line.rstrip("\r").rpartition("\r")[2] for line in lines), label="Output:")
        yield from (Placeholder("Output", mime_type) for mime_type in data if mime_type.startswith("image/"))


def _joined(text: str | list[str] | None) -> str:
    return _DATA_URI.sub(r"\1…", "".join(text or "")).replace("\r\n", "\n").strip("\n")


READER = FormatReader(extract=extract)
