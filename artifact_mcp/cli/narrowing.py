"""The flags that choose among artifacts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, get_args

import click

from artifact_mcp.content.kinds import kinds_meant_by
from artifact_mcp.errors import invalid
from artifact_mcp.model import Filter, Kind, Place

if TYPE_CHECKING:
    from artifact_mcp.store import Store

_F = TypeVar("_F", bound=Callable[..., Any])


def filter_options(command: _F) -> _F:
    for option in (
        click.option("--here", is_flag=True, help="Only what was saved from this project folder."),
        click.option("--thread", metavar="ID", help="Only what is attached to this conversation."),
        click.option("--namespace", metavar="NAME", help="Only this namespace, such as user.upload."),
        click.option("--kind", "kinds", type=click.Choice(get_args(Kind)), multiple=True, help="Only this kind."),
    ):
        command = option(command)
    return command


def filter_of(
    store: Store, name: str | None = None, *, here: bool, thread: str | None, kinds: Sequence[str], **fields: Any
) -> Filter:
    folder = store.roots.project(store.local_caller()) if here else None
    if here and not folder:
        raise invalid("The working directory is not a project folder, so nothing was saved from it.")
    meant = tuple(each for kind in kinds for each in kinds_meant_by(kind))
    fields["name_like" if name and ("*" in name or "?" in name) else "name_contains"] = name
    return Filter(place=Place(thread_id=thread), folder=folder, kinds=meant, **fields)
