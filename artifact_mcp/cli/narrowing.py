"""The flags that choose among artifacts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, get_args

import click

from artifact_mcp.cli.options import CommandFunction
from artifact_mcp.content.kinds import kinds_meant_by
from artifact_mcp.errors import invalid
from artifact_mcp.model import Filter, Kind, Place

if TYPE_CHECKING:
    from artifact_mcp.store import Store


def filter_options(command: CommandFunction) -> CommandFunction:
    """Add the flags whose values `filter_of` takes."""
    for option in (
        click.option("--here", is_flag=True, help="Only what was saved from this project folder."),
        click.option("--thread", metavar="ID", help="Only what is attached to this conversation."),
        click.option("--namespace", metavar="NAME", help="Only this namespace, such as user.upload."),
        click.option("--kind", "kinds", type=click.Choice(get_args(Kind)), multiple=True, help="Only this kind."),
    ):
        command = option(command)
    return command


def filter_of(
    store: Store,
    name: str | None = None,
    *,
    here: bool,
    thread: str | None,
    namespace: str | None,
    kinds: Sequence[str],
) -> Filter:
    """Build the filter that the flags ask for. A `name` with * or ? is a pattern, and any other is part of a name."""
    folder = None
    if here:
        folder = store.roots.project(store.local_caller())
        if not folder:
            raise invalid("The working directory is not a project folder, so nothing was saved from it.")
    stored_kinds: list[str] = []
    for kind in kinds:
        stored_kinds.extend(kinds_meant_by(kind))
    where = Filter(place=Place(thread_id=thread), folder=folder, kinds=tuple(stored_kinds), namespace=namespace)
    if name and ("*" in name or "?" in name):
        return replace(where, name_like=name)
    return replace(where, name_contains=name)
