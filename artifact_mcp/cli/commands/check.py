"""`check` and `gc`: looking after a store."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.durations import duration
from artifact_mcp.cli.output import print_json, progress_bar, say, worded
from artifact_mcp.content.names import human_size

if TYPE_CHECKING:
    from artifact_mcp.store.upkeep.check import Report


@click.command()
@click.option("--read-data", is_flag=True, help="Also hash every stored byte.")
@options.json_option
@options.home_options
def check(read_data: bool, as_json: bool) -> None:
    """Verify the store. Exits with 1 if anything is damaged.

    Leftovers, such as a file from a write that was killed, are harmless and do not fail the check.
    """
    store = options.open_store(create=False)
    with progress_bar("Checking") as progress:
        report = store.check.run(store.local_caller(), read_data=read_data, progress=progress)
    if as_json:
        print_json({"ok": report.ok, **asdict(report)})
    else:
        _print_check(report, read_data=read_data)
    if not report.ok:
        raise SystemExit(1)


def _print_check(report: Report, *, read_data: bool) -> None:
    for finding in report.damage:
        say(f"DAMAGE: {worded(finding.message)}")
    for finding in report.leftovers:
        say(f"leftover: {worded(finding.message)}")
    checked = f"{report.artifacts:,} artifacts, {report.versions:,} versions and {report.blobs:,} blobs"
    if read_data:
        checked += f", and read {human_size(report.bytes_read)}"
    if report.ok:
        say(f"Checked {checked}. No damage.")
    else:
        say(f"Checked {checked}. {len(report.damage):,} fault(s).")


@click.command()
@click.option("--dry-run", is_flag=True, help="Only count what would go.")
@click.option(
    "--deleted-for",
    type=duration,
    metavar="TIME",
    help="Also purge all that was deleted this long ago, such as 7d or 0s.",
)
@options.json_option
@options.home_options
def gc(dry_run: bool, deleted_for: float | None, as_json: bool) -> None:
    """Clear what has expired, and what killed writes left.

    That is expired staging and uploads, artifacts deleted long ago, and blobs that nothing names.
    It is safe while servers are writing.
    """
    from artifact_mcp.store.upkeep.cleanup import KINDS

    store = options.unreached_store()
    counts = store.cleanup.run(store.local_caller(), dry_run=dry_run, deleted_for=deleted_for)
    if as_json:
        counts_of_every_kind = {kind: counts[kind] for kind in KINDS}
        print_json({"dry_run": dry_run, **counts_of_every_kind})
        return
    cleared = ", ".join(f"{counts[kind]:,} {kind.replace('_', ' ')}" for kind in KINDS if counts[kind])
    if not cleared:
        say("Nothing to clear.")
    elif dry_run:
        say(f"Would clear: {cleared}.")
    else:
        say(f"Cleared: {cleared}.")


COMMANDS = [check, gc]
