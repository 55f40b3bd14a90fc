"""Flags that become settings. They are accepted before the command and after it."""

from __future__ import annotations

import gc
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from artifact_mcp.cli.output import worded
from artifact_mcp.errors import ArtifactError
from artifact_mcp.settings import Settings
from artifact_mcp.system import logs

if TYPE_CHECKING:
    from artifact_mcp.store import Store

CommandFunction = TypeVar("CommandFunction", bound=Callable[..., Any])
FOLDER = click.Path(file_okay=False, path_type=Path)

_FLAGS_KEY = "artifact_mcp.flags"
"""The setting flags are kept under this key in click's `meta`, which the program and its command share."""
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""A short command spends most of its time on imports, which make many objects and no garbage."""


def setting_option(*declarations: str, **attributes: Any) -> Callable[[CommandFunction], CommandFunction]:
    """Declare an option whose value goes to `settings()`, as the field of the same name, and not to the command."""

    def remember_value(context: click.Context, option: click.Parameter, value: Any) -> None:
        remember(option.name, value)

    return click.option(*declarations, expose_value=False, callback=remember_value, **attributes)


def remember(setting: str | None, value: Any) -> None:
    """Keep a flag's value for `flags()`. An empty one counts as not given."""
    if value:
        click.get_current_context().meta.setdefault(_FLAGS_KEY, {})[setting] = value


def home_options(command: CommandFunction) -> CommandFunction:
    """Add the flags that choose the store."""
    for option in (
        setting_option("--env-file", type=click.Path(path_type=Path), help="Read settings from this dotenv file."),
        setting_option("--home", type=FOLDER, help="The store's folder."),
    ):
        command = option(command)
    return command


def store_options(command: CommandFunction) -> CommandFunction:
    """Add the flags that choose the store, and the workspace and user in it."""
    command = setting_option("--user", metavar="ID", help="The user to act for.")(command)
    command = setting_option("--workspace", metavar="ID", help="The workspace to use.")(command)
    return home_options(command)


def tool_options(command: CommandFunction) -> CommandFunction:
    """Add the flags that choose what an MCP server offers."""
    for option in (
        setting_option("--read-only", is_flag=True, help="Refuse every change."),
        setting_option("--tools", metavar="A,B", help="Offer only these tools."),
        setting_option("--tool-names", type=click.Choice(["portable", "dotted"]), help="artifact_get or artifact.get."),
        setting_option("--output-dir", type=FOLDER, help="The staging root."),
        setting_option("--root", "roots", type=FOLDER, multiple=True, help="A folder that agents may save files from."),
    ):
        command = option(command)
    return command


def json_option(command: CommandFunction) -> CommandFunction:
    return click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")(command)


def flags() -> dict[str, Any]:
    """Return the setting flags that were given."""
    return dict(click.get_current_context().meta.get(_FLAGS_KEY, {}))


def settings() -> Settings:
    """Load the settings, and start logging by them. A bad one is wrong usage."""
    try:
        loaded = Settings.load(**flags())
    except ArtifactError as error:
        raise click.UsageError(worded(error.message)) from None
    logs.configure(loaded.log_level)
    return loaded


def open_store(*, create: bool = True) -> Store:
    """Open the store until the command ends. One that may not be created is only read."""
    from artifact_mcp.store import Store

    return click.get_current_context().with_resource(Store.open(settings(), create=create, to_read=not create))


def existing_store() -> Store:
    """Open the store for a command that adds nothing. Where there is none yet, an empty one leaves no trace."""
    store = unreached_store()
    store.ping()
    return store


def unreached_store() -> Store:
    """Return that store without reaching it yet, since on a full disk an erasure must first make room."""
    import tempfile

    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    from artifact_mcp.store import Store

    context = click.get_current_context()
    chosen = settings()
    if not _may_have_store(chosen):
        throwaway_home = context.with_resource(tempfile.TemporaryDirectory())
        chosen = replace(chosen, home=Path(throwaway_home))
    return context.with_resource(Store(chosen, to_read=True))


def _may_have_store(chosen: Settings) -> bool:
    """Return False only if there is surely none. The store itself explains a lost catalog, or any other failure."""
    from artifact_mcp.store.storage.catalog import CATALOG_FILE

    if chosen.database_url or chosen.blob_url:
        return True
    try:
        (chosen.home / CATALOG_FILE).lstat()
    except FileNotFoundError:
        return os.path.lexists(chosen.home / "blobs")
    except OSError:
        return True
    return True
