"""How people name an artifact: by its id or key, or by its file name where only one has it."""

from __future__ import annotations

import re
import time
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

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

WhichDeleted = Literal["exclude", "include", "only"]

_MAX_SUGGESTIONS = 5
_MAX_COMPLETIONS = 500
_NEEDS_NO_QUOTING = re.compile(r"\w[\w.+/-]*")
_ID_PREFIX = "art_"


def resolve(store: Store, reference: str, *, deleted: WhichDeleted = "exclude") -> Artifact:
    """Find the artifact even if it is deleted, since the store refuses what cannot be done with it.

    `deleted` only says which artifacts are preferred where several have the name.
    """
    try:
        return store.artifacts.get(store.local_caller(), reference, deleted=True)
    except ArtifactError as error:
        if error.reason is not Reason.NOT_FOUND:
            raise
    named = _newest(store, Filter(name=reference, deleted=deleted))
    if not named:
        named = _newest(store, Filter(name=reference, deleted="include"))
    if len(named) == 1:
        return named[0]
    if named:
        choices = ", ".join(map(_as_choice, named))
        raise invalid(f"Several artifacts are named {quoted(reference)}. Give an id; the newest are {choices}.")
    hint = _hint_for_unknown_name(store, reference, deleted)
    raise ArtifactError(Reason.NOT_FOUND, f"No artifact has the id, key or name {quoted(reference)}. {hint}")


def _newest(store: Store, where: Filter) -> Sequence[Artifact]:
    return store.listing.page(store.local_caller(), where, limit=_MAX_SUGGESTIONS).items


def _as_choice(artifact: Artifact) -> str:
    """Give the id, with what tells the artifact from others of its name."""
    facts = [local_time(artifact.created_at), human_size(artifact.version.size)]
    if artifact.status == "deleted":
        facts.append("deleted")
    return f"{artifact.id} ({', '.join(facts)})"


def _hint_for_unknown_name(store: Store, name: str, deleted: WhichDeleted) -> str:
    similar = _newest(store, Filter(name_contains=name, deleted=deleted))
    if not similar:
        return "`artifact-mcp ls` lists them."
    names = ", ".join(quoted(artifact.name) for artifact in similar)
    return f"Did you mean {names}?"


def local_time(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M", time.localtime(seconds))


class Reference(click.types.StringParamType):
    """The type of an argument that names an artifact. The shell completes it from the store."""

    name = "artifact"

    def __init__(self, deleted: WhichDeleted = "exclude") -> None:
        self._deleted: WhichDeleted = deleted

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[CompletionItem]:
        try:
            with ctx.scope(cleanup=False):
                artifacts = self._candidates(Settings.load(**options.flags()), incomplete)
        except ArtifactError:
            return []
        name_counts = Counter(fold(artifact.name) for artifact in artifacts)
        completions = []
        for artifact in artifacts:
            # Shells insert a completion as it is, so any other name is offered by its id.
            is_name_usable = name_counts[fold(artifact.name)] == 1 and _NEEDS_NO_QUOTING.fullmatch(artifact.name)
            if is_name_usable and artifact.name.startswith(incomplete):
                completions.append(CompletionItem(artifact.name, help=artifact.id))
            elif artifact.id.startswith(incomplete):
                completions.append(CompletionItem(artifact.id, help=printable(artifact.name)))
        return completions

    def _candidates(self, settings: Settings, incomplete: str) -> Sequence[Artifact]:
        from artifact_mcp.store import Store

        if not (settings.database_url or settings.home.exists()):  # pressing Tab must not create a store
            return []
        may_be_id = incomplete.startswith(_ID_PREFIX) or _ID_PREFIX.startswith(incomplete)
        where = Filter(deleted=self._deleted, name_contains=None if may_be_id else incomplete)
        with Store(settings) as store:
            return store.listing.page(store.local_caller(), where, limit=_MAX_COMPLETIONS).items


def version_option(command: options.CommandFunction) -> options.CommandFunction:
    return click.option(
        "--version", "--version-id", "version", metavar="N|ID", help="An earlier version; `ls --versions` lists them."
    )(command)


def version_id_of(store: Store, artifact: Artifact, version: str | None) -> str | None:
    """Turn a version's number, such as 3 or v3, into its id. Anything else is taken for an id already."""
    number = re.fullmatch(r"v?([0-9]{1,15})", version or "")
    if number is None:
        return version
    return store.artifacts.version_numbered(store.local_caller(), artifact.id, int(number[1])).id
