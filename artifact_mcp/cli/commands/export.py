"""`export`: artifacts as a folder of plain files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.narrowing import filter_of, filter_options
from artifact_mcp.cli.output import print_notices, say
from artifact_mcp.cli.records import BatchReport, artifact_record
from artifact_mcp.cli.streams import progress_if_slow
from artifact_mcp.notices import Notice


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
    store = options.existing_store()
    where = filter_of(store, name, **narrowing)
    report = BatchReport(as_json=as_json, has_several=True)
    skipped = []
    found_any = False
    with progress_if_slow("Exporting") as progress:
        for exported in store.export.run(store.local_caller(), folder, where, progress=progress):
            found_any = True
            artifact, outcome = exported
            with report.attempt(artifact.id):
                if isinstance(outcome, Path):
                    report.done(artifact, str(outcome), path=str(outcome))
                elif exported.is_skipped:
                    skipped.append(artifact_record(artifact) | {"reason": outcome.reason, "message": outcome.message})
                    print_notices([Notice(f"Skipped {artifact.id}:", outcome.message)])
                else:
                    report.fail(artifact.id, outcome)
    if not found_any and not as_json:
        say("Nothing to export.", err=True)
    report.finish(skipped=skipped)


COMMANDS = [export]
