"""`read`: the text of any file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.output import print_json, printable, say
from artifact_mcp.cli.records import record
from artifact_mcp.cli.references import Reference, resolve, version_id_of, version_option
from artifact_mcp.cli.streams import spinner, write_out
from artifact_mcp.errors import ArtifactError, Reason, quoted
from artifact_mcp.settings import MIB

if TYPE_CHECKING:
    from artifact_mcp.store import Store
    from artifact_mcp.store.reading.reader import Reading, ReadOptions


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
    artifact = resolve(store, reference)
    artifact, content = store.artifacts.open(store.local_caller(), artifact.id, version_id_of(store, artifact, version))
    wanted = ReadOptions(
        version_id=artifact.version.id,  # a version saved meanwhile must not be spliced in
        pages=pages,
        sheet=sheet,
        member=member,
        charset=charset,
        max_bytes=4 * MIB,
        wait_seconds=None,
        text_only=True,
    )
    readings = _readings(store, artifact.id, wanted)
    with spinner(f"Reading {artifact.name}"):
        content.verify()  # so that nothing of a damaged file is printed
        first = next(readings)
    if first.text is None:
        shown = first.artifact
        message = f"{quoted(shown.name)} is {shown.version.mime_type}, which has no text. Use `open` or `get`."
        raise ArtifactError(Reason.UNREADABLE, f"{message} {first.notices[-1]}" if first.images else message)
    notices: dict[str, None] = {}

    def texts() -> Iterator[str]:
        for reading in chain([first], readings):
            notices.update(dict.fromkeys(reading.notices))
            yield reading.text or ""

    if as_json:
        text = "".join(texts())
        about = {"page_count": first.page_count, "sheets": first.sheets, "charset": first.charset}
        print_json({**record(artifact), **about, "notices": list(notices), "text": text})
    else:
        write_out(text.encode() for text in texts())
        for notice in notices:
            say(printable(notice), err=True)


def _readings(store: Store, artifact_id: str, wanted: ReadOptions) -> Iterator[Reading]:
    offset: int | None = 0
    while offset is not None:
        reading = store.reader.read(store.local_caller(), artifact_id, replace(wanted, offset=offset))
        if not reading.pending:
            yield reading
            offset = reading.next_offset


COMMANDS = [read]
