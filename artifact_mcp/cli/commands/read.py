"""`read`: the text of any file."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.output import is_terminal, print_json, print_notices
from artifact_mcp.cli.records import artifact_record
from artifact_mcp.cli.references import Reference, resolve, version_id_of, version_option
from artifact_mcp.cli.streams import spinner, write_out
from artifact_mcp.cli.wording import FOR_COMMAND_LINE
from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.notices import Notice
from artifact_mcp.settings import MIB

if TYPE_CHECKING:
    from artifact_mcp.store import Store
    from artifact_mcp.store.reading.reader import Reading, ReadOptions

_PIECE_BYTES = 4 * MIB


@click.command()
@click.argument("reference", metavar="ARTIFACT", type=Reference())
@click.option("--pages", metavar="3-5", help="Only these pages or slides.")
@click.option("--sheet", metavar="NAME", help="Only this sheet of a workbook.")
@click.option("--member", metavar="NAME", help="A file inside this one, such as an attachment.")
@click.option("--charset", metavar="NAME", help="Decode text as this, where the guess is wrong.")
@version_option
@options.json_option
@options.store_options
def read(
    reference: str,
    pages: str | None,
    sheet: str | None,
    member: str | None,
    charset: str | None,
    version: str | None,
    as_json: bool,
) -> None:
    """Print an artifact's whole text, as a model would read it.

    That is decoded text, the text of a PDF, Office file, web page or mail, or the words that OCR reads in a scan or a
    picture. A pipe gets it exactly, in UTF-8; on a terminal, control characters are spelt out. Notices go to stderr.
    """
    from artifact_mcp.store.reading.reader import ReadOptions

    store = options.existing_store()
    current = resolve(store, reference)
    artifact, content = store.artifacts.open(store.local_caller(), current.id, version_id_of(store, current, version))
    wanted = ReadOptions(
        version_id=artifact.version.id,  # A version that is saved meanwhile must not be spliced in.
        pages=pages,
        sheet=sheet,
        member=member,
        charset=charset,
        max_bytes=_PIECE_BYTES,
        wait_seconds=None,
        text_only=True,
    )
    if not as_json and is_terminal(sys.stdout):  # A program on a pipe gets the very text that a model reads.
        wanted = replace(wanted, wording=FOR_COMMAND_LINE)
    readings = _readings(store, artifact.id, wanted)
    with spinner(f"Reading {artifact.name}"):
        content.verify()  # Nothing of a damaged file may be printed.
        first = next(readings)
    if first.text is None:
        raise _no_text(first)
    notices: list[str] = []
    pieces = _texts(chain([first], readings), notices)
    if as_json:
        text = "".join(pieces)
        about = {"page_count": first.page_count, "sheets": first.sheets, "charset": first.charset}
        print_json({**artifact_record(artifact), **about, "notices": notices, "text": text})
    else:
        write_out(piece.encode() for piece in pieces)
        print_notices(notices)


def _readings(store: Store, artifact_id: str, wanted: ReadOptions) -> Iterator[Reading]:
    """Read piece by piece to the end, and ask again for a piece that is not ready."""
    offset: int | None = 0
    while offset is not None:
        reading = store.reader.read(store.local_caller(), artifact_id, replace(wanted, offset=offset))
        if not reading.pending:
            yield reading
            offset = reading.next_offset


def _texts(readings: Iterable[Reading], notices: list[str]) -> Iterator[str]:
    """Yield the text of each reading, and add to `notices` those that are not there yet."""
    for reading in readings:
        for notice in reading.notices:
            if notice not in notices:
                notices.append(notice)
        yield reading.text or ""


def _no_text(reading: Reading) -> ArtifactError:
    artifact = reading.artifact
    message = f"{quoted(artifact.name)} is {artifact.version.mime_type}, which has no text. Use `open` or `get`."
    if reading.images:
        why_words_were_not_read = reading.notices[-1]
        message = Notice(message, why_words_were_not_read)
    return ArtifactError(Reason.UNREADABLE, message)


COMMANDS = [read]
