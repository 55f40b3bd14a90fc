"""`rm` and `restore`."""

from __future__ import annotations

import sys
from collections.abc import Sequence

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.output import is_terminal, printable
from artifact_mcp.cli.records import BatchReport
from artifact_mcp.cli.references import Reference, resolve
from artifact_mcp.model import Artifact


@click.command()
@click.argument("references", metavar="ARTIFACT...", nargs=-1, required=True, type=Reference())
@click.option("--purge", is_flag=True, help="Erase every version, and all that was derived from its bytes, at once.")
@click.option("-y", "--yes", is_flag=True, help="Do not ask before purging. Only a terminal is asked.")
@options.json_option
@options.store_options
def rm(references: tuple[str, ...], purge: bool, yes: bool, as_json: bool) -> None:
    """Delete artifacts. `restore` undoes it until they are purged."""
    distinct = list(dict.fromkeys(references))
    report = BatchReport(as_json=as_json, has_several=len(distinct) > 1)
    if purge:
        _purge(distinct, report, must_confirm=is_terminal(sys.stdin) and not yes)
    else:
        _delete(distinct, report)
    report.finish()


def _delete(references: Sequence[str], report: BatchReport) -> None:
    store = options.existing_store()
    for reference in references:
        with report.attempt(reference):
            artifact = store.lifecycle.delete(store.local_caller(), resolve(store, reference).id)
            report.done(artifact, f"Deleted {artifact.name}. To undo: artifact-mcp restore {artifact.id}")


def _purge(references: Sequence[str], report: BatchReport, *, must_confirm: bool) -> None:
    store = options.unreached_store()
    with store.lifecycle.purging(store.local_caller()) as erase:
        for reference in references:
            with report.attempt(reference):
                artifact = resolve(store, reference, deleted="include")
                if must_confirm and not click.confirm(printable(f"Erase {_label(artifact)} for good?"), err=True):
                    continue
                report.done(erase(artifact.id), f"Erased {_label(artifact)}.", status="purged")


@click.command()
@click.argument("references", metavar="ARTIFACT...", nargs=-1, required=True, type=Reference(deleted="only"))
@options.json_option
@options.store_options
def restore(references: tuple[str, ...], as_json: bool) -> None:
    """Bring deleted artifacts back. `ls --deleted` lists them."""
    store = options.existing_store()
    distinct = list(dict.fromkeys(references))
    report = BatchReport(as_json=as_json, has_several=len(distinct) > 1)
    for reference in distinct:
        with report.attempt(reference):
            before = resolve(store, reference, deleted="only")
            artifact = store.lifecycle.restore(store.local_caller(), before.id)
            if before.status == "deleted":
                report.done(artifact, f"Restored {_label(artifact)}.")
            else:
                report.done(artifact, f"{_label(artifact)} was not deleted.")
    report.finish()


def _label(artifact: Artifact) -> str:
    return f"{artifact.id} ({artifact.name})"


COMMANDS = [rm, restore]
