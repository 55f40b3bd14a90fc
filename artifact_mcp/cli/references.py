"""How people name an artifact: by its id or key, or by its file name where only one has it."""

from __future__ import annotations

import re
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import click
from click.shell_completion import CompletionItem

from artifact_mcp.cli import options
from artifact_mcp.cli.output import printable
from artifact_mcp.content.names import fold, human_size
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Artifact, Filter
from artifact_mcp.settings import Settings

if TYPE_CHECKING:
    from artifact_mcp.store import Store

Deleted = Literal["exclude", "include", "only"]
_F = TypeVar("_F", bound=Callable[..., Any])

_SHOWN = 5
_COMPLETED_FROM = 500
_NEEDS_NO_QUOTING = re.compile(r"\w[\w.+/-]*")


def resolve(store: Store, reference: str, *, deleted: Deleted = "exclude") -> Artifact:
    """The artifact, even if deleted: the store refuses what cannot be done with it. `deleted` is for names."""
    caller = store.local_caller()
    try:
        return store.artifacts.get(caller, reference, deleted=True)
    except ArtifactError as error:
        if error.reason is not Reason.NOT_FOUND:
            raise
    named = (
        store.listing.page(caller, Filter(name=reference, deleted=deleted), limit=_SHOWN).items
        or store.listing.page(caller, Filter(name=reference, deleted="include"), limit=_SHOWN).items
    )
    if len(named) == 1:
        return named[0]
    if named:
        raise invalid(f"Several artifacts are named {quoted(reference)}. Give an id; the newest are {_listed(named)}.")
    near = store.listing.page(caller, Filter(name_contains=reference, deleted=deleted), limit=_SHOWN).items
    hint = f"Did you mean {', '.join(quoted(each.name) for each in near)}?" if near else "`artifact-mcp ls` lists them."
    raise ArtifactError(Reason.NOT_FOUND, f"No artifact has the id, key or name {quoted(reference)}. {hint}")


def local_time(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M", time.localtime(seconds))


def _listed(artifacts: Sequence[Artifact]) -> str:
    return ", ".join(
        f"{each.id} ({local_time(each.created_at)}, {human_size(each.version.size)}"
        f"{', deleted' * (each.status == 'deleted')})"
        for each in artifacts
    )


class Reference(click.types.StringParamType):
    """An artifact as an argument, completed from the store."""

    name = "artifact"

    def __init__(self, deleted: Deleted = "exclude") -> None:
        self._deleted: Deleted = deleted

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[CompletionItem]:
        try:
            with ctx.scope(cleanup=False):
                artifacts = self._recent(Settings.load(**options.flags()), incomplete)
        except ArtifactError:
            return []
        uses = Counter(fold(each.name) for each in artifacts)
        items = []
        for artifact in artifacts:
            # Shells insert a completion as it is, so any other name is offered by its id.
            by_name = uses[fold(artifact.name)] == 1 and _NEEDS_NO_QUOTING.fullmatch(artifact.name)
            if by_name and artifact.name.startswith(incomplete):
                items.append(CompletionItem(artifact.name, help=artifact.id))
            elif artifact.id.startswith(incomplete):
                items.append(CompletionItem(artifact.id, help=printable(artifact.name)))
        return items

    def _recent(self, settings: Settings, incomplete: str) -> Sequence[Artifact]:
        from artifact_mcp.store import Store

        if not (settings.database_url or settings.home.exists()):  # pressing Tab must not create a store
            return []
        may_be_id = "art_".startswith(incomplete[:4])
        where = Filter(deleted=self._deleted, name_contains=None if may_be_id else incomplete)
        with Store(settings) as store:
            return store.listing.page(store.local_caller(), where, limit=_COMPLETED_FROM).items


def version_option(command: _F) -> _F:
    return click.option(
        "--version", "--version-id", "version", metavar="N|ID", help="An earlier version; `ls --versions` lists them."
    )(command)


def version_id_of(store: Store, artifact: Artifact, version: str | None) -> str | None:
    """From a version's number, or its id."""
    if not (number := re.fullmatch(r"v?([0-9]{1,15})", version or "")):
        return version
    return store.artifacts.version_numbered(store.local_caller(), artifact.id, int(number[1])).id
