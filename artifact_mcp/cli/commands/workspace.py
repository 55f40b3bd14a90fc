"""`workspace`: the units of isolation and quota."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, TypeVar

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.output import print_json, print_table
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import quoted
from artifact_mcp.model import Workspace, iso_time
from artifact_mcp.settings import parse_size

_F = TypeVar("_F", bound=Callable[..., Any])


def _size(context: click.Context, parameter: click.Parameter, text: str | None) -> int | None:
    try:
        return None if text is None else parse_size(text.strip())
    except ValueError as expected:
        raise click.BadParameter(f"{quoted(text or '')} is not {expected}.") from None


def _properties(command: _F) -> _F:
    for option in (
        options.home_options,
        options.json_option,
        click.option("--quota", "quota_bytes", metavar="SIZE", callback=_size, help="What it may hold, such as 50GiB."),
        click.option("--project", metavar="ID", help="Its project in the runtime API; at first, its own id."),
        click.option("--tenant", metavar="ID", help="Its tenant in the runtime API; at first, `default`."),
        click.argument("workspace_id", metavar="ID"),
    ):
        command = option(command)
    return command


@click.group()
def workspace() -> None:
    """Create, list and change workspaces. Nothing in one can be reached from another."""


@workspace.command()
@_properties
def create(workspace_id: str, as_json: bool, **properties: Any) -> None:
    """Create a workspace."""
    store = options.open_store()
    made = store.workspaces.create(store.local_caller(), workspace_id, **properties)
    print_json(_fields(made)) if as_json else _show([made])


@workspace.command("list")
@options.json_option
@options.home_options
def list_workspaces(as_json: bool) -> None:
    """List the workspaces, with what each holds."""
    store = options.existing_store()
    found = store.workspaces.all(store.local_caller())
    print_json([_fields(each) for each in found]) if as_json else _show(found)


@workspace.command("set")
@_properties
def set_workspace(workspace_id: str, as_json: bool, **properties: Any) -> None:
    """Change a workspace's tenant, project or quota. A lower quota deletes nothing."""
    if all(value is None for value in properties.values()):
        raise click.UsageError("Give --tenant, --project or --quota.")
    store = options.open_store()
    changed = store.workspaces.update(store.local_caller(), workspace_id, **properties)
    print_json(_fields(changed)) if as_json else _show([changed])


def _fields(found: Workspace) -> dict[str, Any]:
    return asdict(found) | {"created_at": iso_time(found.created_at)}


def _show(found: list[Workspace]) -> None:
    rows = [
        (each.id, each.tenant, each.project, *map(human_size, (each.used_bytes, each.quota_bytes))) for each in found
    ]
    print_table(["Workspace", "Tenant", "Project", "Used", "Quota"], rows, whole=["Used", "Quota"])


COMMANDS = [workspace]
