"""`workspace`: the units of isolation and quota."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.output import print_json, print_table
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import quoted
from artifact_mcp.model import Workspace, iso_time
from artifact_mcp.settings import parse_size


def _parse_quota(context: click.Context, parameter: click.Parameter, text: str | None) -> int | None:
    if text is None:
        return None
    try:
        return parse_size(text.strip())
    except ValueError as expected:
        raise click.BadParameter(f"{quoted(text)} is not {expected}.") from None


def _workspace_options(command: options.CommandFunction) -> options.CommandFunction:
    for option in (
        options.home_options,
        options.json_option,
        click.option(
            "--quota", "quota_bytes", metavar="SIZE", callback=_parse_quota, help="What it may hold, such as 50GiB."
        ),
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
@_workspace_options
def create(workspace_id: str, as_json: bool, **properties: Any) -> None:
    """Create a workspace."""
    store = options.open_store()
    created = store.workspaces.create(store.local_caller(), workspace_id, **properties)
    _print_one(created, as_json=as_json)


@workspace.command("list")
@options.json_option
@options.home_options
def list_workspaces(as_json: bool) -> None:
    """List the workspaces, with what each holds."""
    store = options.existing_store()
    workspaces = store.workspaces.all(store.local_caller())
    if as_json:
        print_json([_workspace_record(listed) for listed in workspaces])
    else:
        _print_workspace_table(workspaces)


@workspace.command("set")
@_workspace_options
def set_workspace(workspace_id: str, as_json: bool, **properties: Any) -> None:
    """Change a workspace's tenant, project or quota. A lower quota deletes nothing."""
    if all(value is None for value in properties.values()):
        raise click.UsageError("Give --tenant, --project or --quota.")
    store = options.open_store()
    changed = store.workspaces.update(store.local_caller(), workspace_id, **properties)
    _print_one(changed, as_json=as_json)


def _print_one(shown: Workspace, *, as_json: bool) -> None:
    if as_json:
        print_json(_workspace_record(shown))
    else:
        _print_workspace_table([shown])


def _workspace_record(shown: Workspace) -> dict[str, Any]:
    return asdict(shown) | {"created_at": iso_time(shown.created_at)}


def _print_workspace_table(workspaces: list[Workspace]) -> None:
    rows = [
        (shown.id, shown.tenant, shown.project, human_size(shown.used_bytes), human_size(shown.quota_bytes))
        for shown in workspaces
    ]
    print_table(["Workspace", "Tenant", "Project", "Used", "Quota"], rows, whole=["Used", "Quota"])


COMMANDS = [workspace]
