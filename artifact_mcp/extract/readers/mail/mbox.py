"""A mailbox: each message as a mail is read, under a heading of its own."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from artifact_mcp.extract import failures
from artifact_mcp.extract.blocks import Heading
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.mail import eml

# A separator must have its time, since some programs do not escape a line of the body that begins with "From ".
_SEPARATOR = re.compile(rb"(?:\xef\xbb\xbf)?From (?:\S*\s.*\d:\d\d.*|-?\s*)$")
_ESCAPED_FROM = re.compile(rb">+From ")


def extract(job: Job, out: TextWriter) -> None:
    number = 0
    for number, data in enumerate(_messages(job), 1):
        message = eml.parse(data)
        out.blocks([Heading(1, f"{number}. {eml.header(message, 'Subject')}")])
        out.blocks(eml.MailReader(job.source.charset, out, f"{number}/").message(message))
    if number == 0:
        raise failures.mislabelled("mailbox")
    out.facts["messageCount"] = number


def _messages(job: Job) -> Iterator[bytes]:
    """Yield the bytes of each message that is not blank."""
    with Path(job.source.path).open("rb") as file:
        for lines in _between_separators(file):
            message = b"".join(lines)
            if message.strip():
                yield message


def _between_separators(file: BinaryIO) -> Iterator[list[bytes]]:
    lines: list[bytes] = []
    for line in file:
        if _SEPARATOR.match(line):
            yield lines
            lines = []
        elif _ESCAPED_FROM.match(line):
            lines.append(line.removeprefix(b">"))
        else:
            lines.append(line)
    yield lines


READER = FormatReader(extract=extract)
