"""A mailbox: each message as a mail is read, under a heading of its own."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Heading
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import Output
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.mail import eml

# With its time, since some programs do not escape a line of the body that begins with "From ".
_SEPARATOR = re.compile(rb"(?:\xef\xbb\xbf)?From (?:\S*\s.*\d:\d\d.*|-?\s*)$")
_ESCAPED = re.compile(rb">+From ")


def extract(job: Job, out: Output) -> None:
    number = 0
    for number, data in enumerate(_messages(job), 1):
        message = eml.parse(data)
        out.blocks([Heading(1, f"{number}. {eml.header(message, 'Subject')}")])
        out.blocks(eml.Reader(job.source.charset, out, f"{number}/").message(message))
    if not number:
        raise failures.mislabelled("mailbox")
    out.facts["messageCount"] = number


def _messages(job: Job) -> Iterator[bytes]:
    lines: list[bytes] = []
    with Path(job.source.path).open("rb") as file:
        for line in file:
            if _SEPARATOR.match(line):
                yield from filter(bytes.strip, [b"".join(lines)])
                lines = []
            else:
                lines.append(line[1:] if _ESCAPED.match(line) else line)
    yield from filter(bytes.strip, [b"".join(lines)])


READER = FormatReader(extract=extract)
