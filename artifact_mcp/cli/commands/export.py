"""`export`: artifacts as a folder of plain files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.narrowing import filter_of, filter_options
from artifact_mcp.cli.output import printable, say
from artifact_mcp.cli.records import Batch, record
from artifact_mcp.cli.streams import progress_if_slow
from artifact_mcp.errors import ArtifactError


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, readable=False, path_type=Path))
@click.argument("name", required=False)
@filter_options
@options.json_option
@options.store_options
def export(folder: Path, name: str | None, as_json: bool, **narrowing: Any) -> None:
    """Write artifacts into DIR, under their own names and folders.

    NAME and the flags choose some, as for `ls`. Of equal names the oldest keeps its own, and the next becomes
    report-2.pdf. Nothing is replaced, and a file that is already there with the same bytes is not written again.
    A name that ARTIFACT_MCP_DENY covers, such as .env or .git/config, is skipped and reported.
    """
    store, batch, count = options.existing_store(), Batch(as_json), 0
    where, skipped = filter_of(store, name, **narrowing), []
    with progress_if_slow("Exporting") as progress:
        for exported in store.export.run(store.local_caller(), folder, where, progress=progress):
            artifact, outcome = exported
            count += 1
            with batch.attempt(artifact.id):
                if not isinstance(outcome, ArtifactError):
                    batch.done(artifact, str(outcome), path=str(outcome))
                elif exported.is_skipped:
                    skipped.append(record(artifact) | {"reason": outcome.reason, "message": outcome.message})
                    say(printable(f"Skipped {artifact.id}: {outcome.message}"), err=True)
                else:
                    raise outcome
    if not (count or as_json):
        say("Nothing to export.", err=True)
    batch.finish(skipped=skipped)


COMMANDS = [export]
