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

_allow_damage_option = click.option(
    "--allow-damage", is_flag=True, help="Finish even if some stored bytes are damaged, and name their artifacts."
)


@click.command()
@click.option("--to-home", type=options.FOLDER, help="The copy's home. Default: this store's.")
@click.option("--to-database-url", metavar="URL", help="The copy's catalog. Default: SQLite in its home.")
@click.option("--to-blob-url", metavar="URL", help="The copy's blobs. Default: a folder in its home.")
@click.option(
    "--to-env-file",
    type=click.Path(path_type=Path),
    help="Read those three, and AWS_*, from this dotenv file. It keeps passwords off the command line.",
)
@_allow_damage_option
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
    if not (to_home or to_database_url or to_blob_url or to_env_file):
        raise click.UsageError("Say where to: give --to-home, --to-database-url, --to-blob-url or --to-env-file.")
    target = _target_settings(to_home, to_database_url, to_blob_url, to_env_file)
    store = options.open_store(create=False)
    with progress_bar("Copying") as progress:
        report = store.replication.copy(store.local_caller(), target, allow_damage=allow_damage, progress=progress)
    if as_json:
        print_json(asdict(report))
    else:
        _warn_of_damage(report)
        say(f"Copied {_amount(report)}. The copy rebuilds its search index once it is in use.")


def _target_settings(
    home: Path | None, database_url: str | None, blob_url: str | None, env_file: Path | None
) -> Settings:
    """The copy has the source's settings, apart from those that say where it lies."""
    file_variables = variables_in(env_file) if env_file else {}
    source = options.settings()
    file_sets_home = bool(file_variables.get(variable("home"), "").strip())
    if home is None and not file_sets_home:
        home = source.home
    given = Settings.load(environ=file_variables, home=home, database_url=database_url, blob_url=blob_url)
    return replace(
        source,
        home=given.home,
        database_url=given.database_url,
        blob_url=given.blob_url,
        aws=given.aws or source.aws,
        postgres=given.postgres or source.postgres,
    )


@click.command()
@click.argument("folder", metavar="DIR", type=options.FOLDER)
@_allow_damage_option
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
    if as_json:
        print_json(asdict(report))
    else:
        _warn_of_damage(report)
        say(f"Backed up {_amount(report)}.")


def _warn_of_damage(report: CopyReport) -> None:
    for artifact_id in report.damaged:
        say(f"DAMAGE: {artifact_id} is damaged in the source, and so in the copy.", err=True)


def _amount(report: CopyReport) -> str:
    return f"{report.artifacts:,} artifacts and {report.versions:,} versions ({human_size(report.bytes)})"


COMMANDS = [copy, backup]
