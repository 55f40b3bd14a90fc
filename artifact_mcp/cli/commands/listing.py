"""`ls` and `search`: finding artifacts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, get_args

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.narrowing import filter_of, filter_options
from artifact_mcp.cli.output import print_json, print_notices, print_table, say
from artifact_mcp.cli.records import artifact_record, version_record
from artifact_mcp.cli.references import Reference, local_time, resolve
from artifact_mcp.cli.streams import spinner
from artifact_mcp.content.names import human_size
from artifact_mcp.model import Artifact, Filter, Order, Page, iso_time

if TYPE_CHECKING:
    from artifact_mcp.store import Store
    from artifact_mcp.store.reading.search.results import Hit

_T = TypeVar("_T")
_MAX_PAGE_SIZE = 500
_INDEX_WAIT_SECONDS = 15


def _limit_options(default_limit: int) -> Callable[[options.CommandFunction], options.CommandFunction]:
    def add_options(command: options.CommandFunction) -> options.CommandFunction:
        command = click.option("--all", "everything", is_flag=True, help="Show every one.")(command)
        return click.option(
            "-n", "--limit", type=click.IntRange(1), default=default_limit, show_default=True, help="The most to show."
        )(command)

    return add_options


@click.command()
@click.argument("name", required=False)
@filter_options
@_limit_options(50)
@click.option("--sort", type=click.Choice(get_args(Order)), default="created", help="Default: created.")
@click.option("--deleted", is_flag=True, help="List what can be restored instead.")
@click.option("--versions", type=Reference(), help="List this artifact's versions instead.")
@options.json_option
@options.store_options
def ls(
    name: str | None,
    limit: int,
    everything: bool,
    sort: Order,
    deleted: bool,
    versions: str | None,
    as_json: bool,
    **narrowing: Any,
) -> None:
    """List artifacts, newest first; with NAME, those whose name contains it, or fits a pattern such as '*.pdf'."""
    if versions is not None and (name or deleted or any(narrowing.values())):
        raise click.UsageError("--versions lists one artifact, so it takes no NAME and no filter.")
    store = options.existing_store()
    most = None if everything else limit
    if versions is not None:
        _list_versions(store, resolve(store, versions).id, most, as_json=as_json)
        return
    where = filter_of(store, name, **narrowing)
    if deleted:
        where = replace(where, deleted="only")
    artifacts, has_more = _gather(partial(store.listing.page, store.local_caller(), where, order=sort), most)
    if as_json:
        print_json({"artifacts": [artifact_record(artifact) for artifact in artifacts], "truncated": has_more})
    elif artifacts:
        _print_artifacts(artifacts, sort=sort, deleted=deleted)
        _mention_more(has_more)
    elif where == Filter():
        say("No artifacts yet. `artifact-mcp put FILE` saves one.", err=True)
    else:
        say("Nothing matches.", err=True)


def _print_artifacts(artifacts: Sequence[Artifact], *, sort: Order, deleted: bool) -> None:
    if deleted:
        time_heading = "Deleted"
    elif sort == "changed":
        time_heading = "Changed"
    else:
        time_heading = "Created"
    rows = []
    for artifact in artifacts:
        shown_time = local_time(_time_to_show(artifact, sort))
        rows.append((artifact.id, shown_time, human_size(artifact.version.size), artifact.kind, artifact.name))
    print_table(["ID", time_heading, "Size", "Kind", "Name"], rows, whole=["ID", time_heading, "Size", "Kind"])


def _time_to_show(artifact: Artifact, sort: Order) -> float:
    if artifact.deleted_at:
        return artifact.deleted_at
    if sort == "changed":
        return artifact.updated_at
    return artifact.created_at


def _list_versions(store: Store, artifact_id: str, most: int | None, *, as_json: bool) -> None:
    versions, has_more = _gather(partial(store.artifacts.versions, store.local_caller(), artifact_id), most)
    if as_json:
        records = [version_record(version) | {"created_at": iso_time(version.created_at)} for version in versions]
        print_json({"artifact_id": artifact_id, "versions": records, "truncated": has_more})
        return
    rows = [
        (version.number, version.id, local_time(version.created_at), human_size(version.size), version.mime_type)
        for version in versions
    ]
    print_table(["Version", "ID", "Created", "Size", "Type"], rows, whole=["Version", "ID", "Created", "Size"])
    _mention_more(has_more)


@click.command()
@click.argument("words", metavar="WORD...", nargs=-1, required=True)
@filter_options
@_limit_options(20)
@click.option("--no-wait", is_flag=True, help="Answer even if new files are not in the index yet.")
@options.json_option
@options.store_options
def search(
    words: tuple[str, ...], limit: int, everything: bool, no_wait: bool, as_json: bool, **narrowing: Any
) -> None:
    """Find artifacts by the words in their names, descriptions and text, best first."""
    query = " ".join(words).strip()
    if not query:
        raise click.UsageError("Give a word to search for. `artifact-mcp ls` lists everything.")
    store = options.existing_store()
    pages = _SearchPages(store, query, filter_of(store, **narrowing), waits=not no_wait, or_closest=not as_json)
    with spinner("Indexing and searching"):
        hits, has_more = _gather(pages.page, None if everything else limit)
    if as_json:
        print_json({"artifacts": [_hit_record(hit) for hit in hits], "truncated": has_more, "notices": pages.notices})
        return
    if hits:
        rows = [(hit.artifact.id, hit.artifact.name, _match_text(hit)) for hit in hits]
        print_table(["ID", "Name", "Match"], rows, whole=["ID"])
        _mention_more(has_more)
    else:
        say("Nothing matches.", err=True)
    print_notices(pages.notices)


class _SearchPages:
    """Gives the hits of one search page by page, and keeps the notices of the latest answer."""

    def __init__(self, store: Store, query: str, where: Filter, *, waits: bool, or_closest: bool) -> None:
        self.notices: Sequence[str] = []
        self._waits = waits
        wait_seconds = _INDEX_WAIT_SECONDS if waits else 0
        self._find = partial(
            store.search.find, store.local_caller(), query, where, wait=wait_seconds, or_closest=or_closest
        )

    def page(self, *, limit: int, cursor: str | None) -> Page[Hit]:
        """Ask again while the backlog shrinks. Each search indexes some, and there may be no server to do the rest."""
        answer = self._find(limit=limit, cursor=cursor)
        earlier_backlog = float("inf")
        while self._waits and 0 < answer.backlog < earlier_backlog:
            earlier_backlog = answer.backlog
            answer = self._find(limit=limit, cursor=cursor)
        self.notices = answer.notices
        return Page(answer.hits, answer.next_cursor)


def _hit_record(hit: Hit) -> dict[str, Any]:
    from artifact_mcp.extract import selectors

    return artifact_record(hit.artifact) | {"snippet": hit.snippet, "offset": hit.offset} | selectors(hit.section)


def _match_text(hit: Hit) -> str:
    if hit.section:
        return f"{hit.section.place}: {hit.snippet}"
    return hit.snippet


def _gather(get_page: Callable[..., Page[_T]], most: int | None) -> tuple[list[_T], bool]:
    """Return up to `most` items, and whether there are more. `get_page` takes a `limit` and a `cursor`."""
    items: list[_T] = []
    cursor = None
    while True:
        page_size = _MAX_PAGE_SIZE
        if most is not None:
            page_size = min(page_size, most - len(items))
        page = get_page(limit=page_size, cursor=cursor)
        items += page.items
        cursor = page.next_cursor
        has_more = cursor is not None
        if not has_more or len(items) == most:
            return items, has_more


def _mention_more(has_more: bool) -> None:
    if has_more:
        say("There are more: raise --limit, or give --all.", err=True)


COMMANDS = [ls, search]
