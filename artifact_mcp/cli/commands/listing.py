"""`ls` and `search`: finding artifacts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar, get_args

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.narrowing import filter_of, filter_options
from artifact_mcp.cli.output import print_json, print_table, say
from artifact_mcp.cli.records import record, version_record
from artifact_mcp.cli.references import Reference, local_time, resolve
from artifact_mcp.cli.streams import spinner
from artifact_mcp.content.names import human_size
from artifact_mcp.model import Filter, Order, Page, iso_time

if TYPE_CHECKING:
    from artifact_mcp.store import Store
    from artifact_mcp.store.reading.search.results import Hit, Results

_T = TypeVar("_T")
_F = TypeVar("_F", bound=Callable[..., Any])
_PAGE = 500


def _narrowing(default_limit: int) -> Callable[[_F], _F]:
    everything = click.option("--all", "everything", is_flag=True, help="Show every one.")
    limit = click.option(
        "-n", "--limit", type=click.IntRange(1), default=default_limit, show_default=True, help="The most to show."
    )
    return lambda command: filter_options(limit(everything(command)))


@click.command()
@click.argument("name", required=False)
@_narrowing(50)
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
    store, most = options.existing_store(), None if everything else limit
    if versions is not None:
        _list_versions(store, resolve(store, versions).id, most, as_json)
        return
    caller = store.local_caller()
    where = filter_of(store, name, **narrowing, deleted="only" if deleted else "exclude")
    artifacts, more = _gather(
        lambda size, cursor: store.listing.page(caller, where, limit=size, cursor=cursor, order=sort), most
    )
    if as_json:
        print_json({"artifacts": [record(each) for each in artifacts], "truncated": more})
        return
    when = "Deleted" if deleted else "Changed" if sort == "changed" else "Created"
    rows = [
        (
            each.id,
            local_time(each.deleted_at or (each.updated_at if sort == "changed" else each.created_at)),
            human_size(each.version.size),
            each.kind,
            each.name,
        )
        for each in artifacts
    ]
    nothing = "No artifacts yet. `artifact-mcp put FILE` saves one." if where == Filter() else "Nothing matches."
    _show(["ID", when, "Size", "Kind", "Name"], rows, more, nothing, wrapping=1)


def _list_versions(store: Store, artifact_id: str, most: int | None, as_json: bool) -> None:
    caller = store.local_caller()
    found, more = _gather(lambda size, at: store.artifacts.versions(caller, artifact_id, limit=size, cursor=at), most)
    if as_json:
        records = [version_record(each) | {"created_at": iso_time(each.created_at)} for each in found]
        print_json({"artifact_id": artifact_id, "versions": records, "truncated": more})
    else:
        rows = [
            (each.number, each.id, local_time(each.created_at), human_size(each.size), each.mime_type) for each in found
        ]
        _show(["Version", "ID", "Created", "Size", "Type"], rows, more, "", wrapping=1)


@click.command()
@click.argument("words", metavar="WORD...", nargs=-1, required=True)
@_narrowing(20)
@click.option("--no-wait", is_flag=True, help="Answer even if new files are not in the index yet.")
@options.json_option
@options.store_options
def search(
    words: tuple[str, ...], limit: int, everything: bool, no_wait: bool, as_json: bool, **narrowing: Any
) -> None:
    """Find artifacts by the words in their names, descriptions and text, best first."""
    if not (query := " ".join(words).strip()):
        raise click.UsageError("Give a word to search for. `artifact-mcp ls` lists everything.")
    store = options.existing_store()
    caller, where = store.local_caller(), filter_of(store, **narrowing)
    answers: list[Results] = []

    def ask(size: int, cursor: str | None) -> Page[Hit]:
        backlog = float("inf")
        while True:  # each search indexes for a while, and there may be no server to do the rest
            answer = store.search.find(
                caller, query, where, limit=size, cursor=cursor, wait=0 if no_wait else 15, or_closest=not as_json
            )
            answers.append(answer)
            if no_wait or not 0 < answer.backlog < backlog:
                return Page(answer.hits, answer.next_cursor)
            backlog = answer.backlog

    with spinner("Indexing and searching"):
        hits, more = _gather(ask, None if everything else limit)
    notices = answers[-1].notices
    if as_json:
        print_json({"artifacts": [_hit_record(hit) for hit in hits], "truncated": more, "notices": notices})
        return
    rows = [(hit.artifact.id, hit.artifact.name, _place(hit) + hit.snippet) for hit in hits]
    _show(["ID", "Name", "Match"], rows, more, "Nothing matches.", wrapping=2)
    for notice in notices:
        say(notice, err=True)


def _hit_record(hit: Hit) -> dict[str, Any]:
    from artifact_mcp.extract import selectors

    return record(hit.artifact) | {"snippet": hit.snippet, "offset": hit.offset} | selectors(hit.section)


def _place(hit: Hit) -> str:
    if not (section := hit.section):
        return ""
    return f"{section.place}: "


def _gather(page: Callable[[int, str | None], Page[_T]], most: int | None) -> tuple[list[_T], bool]:
    """Up to `most` items, and whether there are more."""
    items: list[_T] = []
    cursor = None
    while True:
        found = page(_PAGE if most is None else min(_PAGE, most - len(items)), cursor)
        items += found.items
        if (cursor := found.next_cursor) is None or len(items) == most:
            return items, cursor is not None


def _show(columns: list[str], rows: Sequence[Sequence[object]], more: bool, nothing: str, *, wrapping: int) -> None:
    if not rows:
        say(nothing, err=True)
        return
    print_table(columns, rows, whole=columns[:-wrapping])
    if more:
        say("There are more: raise --limit, or give --all.", err=True)


COMMANDS = [ls, search]
