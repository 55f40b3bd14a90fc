"""`copy` and `backup`: a whole store, somewhere else."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.output import print_json, progress_bar, say
from artifact_mcp.content.names import human_size
from artifact_mcp.settings import Settings, variable, variables_in

if TYPE_CHECKING:
    from artifact_mcp.store.upkeep.replication.live_copy import CopyReport

_FOLDER = click.Path(file_okay=False, path_type=Path)
_allow_damage = click.option(
    "--allow-damage", is_flag=True, help="Finish even if some stored bytes are damaged, and name their artifacts."
)


@click.command()
@click.option("--to-home", type=_FOLDER, help="The copy's home. Default: this store's.")
@click.option("--to-database-url", metavar="URL", help="The copy's catalog. Default: SQLite in its home.")
@click.option("--to-blob-url", metavar="URL", help="The copy's blobs. Default: a folder in its home.")
@click.option(
    "--to-env-file",
    type=click.Path(path_type=Path),
    help="Read those three, and AWS_*, from this dotenv file. It keeps passwords off the command line.",
)
@_allow_damage
@options.json_option
@options.home_options
def copy(
    to_home: Path | None,
    to_database_url: str | None,
    to_blob_url: str | None,
    to_env_file: Path | None,
    allow_damage: bool,
    as_json: bool,
) -> None:
    """Copy the whole store into an empty one, on any back ends.

    Ids, tokens and signed links carry over, and every hash is checked. If it is interrupted, run it again: it resumes.
    The source stays as it is and may be in use, but what is saved there after the copy's snapshot is not in the copy.
    """
    given = variables_in(to_env_file) if to_env_file else {}
    if not (to_home or to_database_url or to_blob_url or to_env_file):
        raise click.UsageError("Say where to: give --to-home, --to-database-url, --to-blob-url or --to-env-file.")
    source = options.settings()
    if not (to_home or given.get(variable("home"), "").strip()):
        to_home = source.home
    home = to_home and to_home.expanduser().absolute()
    place = Settings.load(environ=given, home=home, database_url=to_database_url, blob_url=to_blob_url)
    target = replace(
        source,
        home=place.home,
        database_url=place.database_url,
        blob_url=place.blob_url,
        aws=place.aws or source.aws,
        postgres=place.postgres or source.postgres,
    )
    store = options.open_store(create=False)
    with progress_bar("Copying") as progress:
        report = store.replication.copy(store.local_caller(), target, allow_damage=allow_damage, progress=progress)
    _print(report, as_json, "Copied {}. The copy rebuilds its search index once it is in use.")


@click.command()
@click.argument("folder", metavar="DIR", type=_FOLDER)
@_allow_damage
@options.json_option
@options.home_options
def backup(folder: Path, allow_damage: bool, as_json: bool) -> None:
    """Make a consistent copy of the store in a new or empty folder.

    It is safe while servers are writing, and works from PostgreSQL and S3 too. The folder opens as a home, with
    --home DIR; that of an interrupted backup refuses to.
    """
    store = options.open_store(create=False)
    with progress_bar("Backing up") as progress:
        report = store.replication.backup(
            store.local_caller(), folder.expanduser(), allow_damage=allow_damage, progress=progress
        )
    _print(report, as_json, "Backed up {}.")


def _print(report: CopyReport, as_json: bool, sentence: str) -> None:
    if as_json:
        print_json(asdict(report))
        return
    for artifact_id in report.damaged:
        say(f"DAMAGE: {artifact_id} is damaged in the source, and so in the copy.", err=True)
    say(
        sentence.format(f"{report.artifacts:,} artifacts and {report.versions:,} versions ({human_size(report.bytes)})")
    )


COMMANDS = [copy, backup]
