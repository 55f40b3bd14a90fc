"""Flags that become settings. They are accepted before the command and after it."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from artifact_mcp.cli.output import printable
from artifact_mcp.errors import ArtifactError
from artifact_mcp.settings import Settings
from artifact_mcp.system import logs

if TYPE_CHECKING:
    from artifact_mcp.store import Store

_F = TypeVar("_F", bound=Callable[..., Any])
_FLAGS = "artifact_mcp.flags"
_FOLDER = click.Path(file_okay=False, path_type=Path)


def setting_option(*declarations: str, **attributes: Any) -> Callable[[_F], _F]:
    """An option whose value goes to `settings()`, as the field of the same name, and not to the command."""
    return click.option(
        *declarations, expose_value=False, callback=lambda _, option, value: remember(option.name, value), **attributes
    )


def remember(setting: str | None, value: Any) -> None:
    if value:
        click.get_current_context().meta.setdefault(_FLAGS, {})[setting] = value


def home_options(command: _F) -> _F:
    """Which store."""
    env_file = setting_option(
        "--env-file", type=click.Path(path_type=Path), help="Read settings from this dotenv file."
    )
    command = env_file(command)
    return setting_option("--home", type=_FOLDER, help="The store's folder.")(command)


def store_options(command: _F) -> _F:
    """Which store, and as whom."""
    command = setting_option("--user", metavar="ID", help="The user to act for.")(command)
    command = setting_option("--workspace", metavar="ID", help="The workspace to use.")(command)
    return home_options(command)


def tool_options(command: _F) -> _F:
    """What an MCP server offers."""
    for option in (
        setting_option("--read-only", is_flag=True, help="Refuse every change."),
        setting_option("--tools", metavar="A,B", help="Offer only these tools."),
        setting_option("--tool-names", type=click.Choice(["portable", "dotted"]), help="artifact_get or artifact.get."),
        setting_option("--output-dir", type=_FOLDER, help="The staging root."),
        setting_option(
            "--root", "roots", type=_FOLDER, multiple=True, help="A folder that agents may save files from."
        ),
    ):
        command = option(command)
    return command


def json_option(command: _F) -> _F:
    return click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")(command)


def flags() -> dict[str, Any]:
    """The setting flags that were given."""
    return dict(click.get_current_context().meta.get(_FLAGS, {}))


def settings() -> Settings:
    try:
        loaded = Settings.load(**flags())
    except ArtifactError as error:
        raise click.UsageError(printable(error.message)) from None
    logs.configure(loaded.log_level)
    return loaded


def open_store(*, create: bool = True) -> Store:
    """The store, closed when the command ends. One that may not be created is only read."""
    from artifact_mcp.store import Store

    return click.get_current_context().with_resource(Store.open(settings(), create=create, to_read=not create))


def existing_store(*, frees_room: bool = False) -> Store:
    """For a command that adds nothing. Where there is no store yet, it gets an empty one that leaves no trace."""
    import tempfile

    from artifact_mcp.store import Store
    from artifact_mcp.store.storage.catalog import CATALOG_FILE

    context, chosen = click.get_current_context(), settings()
    try:
        is_there = bool(chosen.database_url or chosen.blob_url or (chosen.home / CATALOG_FILE).lstat())
    except OSError as error:  # Any other failure is for the store to explain.
        is_there = not isinstance(error, FileNotFoundError) or os.path.lexists(chosen.home / "blobs")
    if not is_there:
        chosen = replace(chosen, home=Path(context.with_resource(tempfile.TemporaryDirectory())))
    return context.with_resource(Store.open(chosen, to_read=True, frees_room=frees_room))
