"""`rm` and `restore`."""

from __future__ import annotations

import sys

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.output import is_terminal, printable
from artifact_mcp.cli.records import Batch
from artifact_mcp.cli.references import Reference, resolve


@click.command()
@click.argument("references", metavar="ARTIFACT...", nargs=-1, required=True, type=Reference())
@click.option("--purge", is_flag=True, help="Erase every version, and all that was derived from its bytes, at once.")
@click.option("-y", "--yes", is_flag=True, help="Do not ask before purging. Only a terminal is asked.")
@options.json_option
@options.store_options
def rm(references: tuple[str, ...], purge: bool, yes: bool, as_json: bool) -> None:
    """Delete artifacts. `restore` undoes it until they are purged."""
    store, batch = options.existing_store(frees_room=purge), Batch(as_json)
    caller = store.local_caller()
    with store.lifecycle.purging(caller) as erase:
        for reference in dict.fromkeys(references):
            with batch.attempt(reference):
                artifact = resolve(store, reference, deleted="include" if purge else "exclude")
                what = f"{artifact.id} ({artifact.name})"
                if not purge:
                    undo = f"To undo: artifact-mcp restore {artifact.id}"
                    batch.done(store.lifecycle.delete(caller, artifact.id), f"Deleted {artifact.name}. {undo}")
                elif yes or not is_terminal(sys.stdin) or click.confirm(printable(f"Erase {what} for good?"), err=True):
                    batch.done(erase(artifact.id), f"Erased {what}.", status="purged")
    batch.finish()


@click.command()
@click.argument("references", metavar="ARTIFACT...", nargs=-1, required=True, type=Reference(deleted="only"))
@options.json_option
@options.store_options
def restore(references: tuple[str, ...], as_json: bool) -> None:
    """Bring deleted artifacts back. `ls --deleted` lists them."""
    store, batch = options.existing_store(), Batch(as_json)
    for reference in dict.fromkeys(references):
        with batch.attempt(reference):
            found = resolve(store, reference, deleted="only")
            artifact = store.lifecycle.restore(store.local_caller(), found.id)
            what = f"{artifact.id} ({artifact.name})"
            batch.done(artifact, f"Restored {what}." if found.status == "deleted" else f"{what} was not deleted.")
    batch.finish()


COMMANDS = [rm, restore]
