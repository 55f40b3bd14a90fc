"""`put`: give files to the store."""

from __future__ import annotations

import glob
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, get_args

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.durations import duration
from artifact_mcp.cli.files import file_errors
from artifact_mcp.cli.output import is_terminal, print_notices, say_line
from artifact_mcp.cli.records import BatchReport
from artifact_mcp.cli.references import Reference, resolve
from artifact_mcp.cli.streams import counted, progress_if_slow
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.model import Artifact, Caller, Draft, Place

if TYPE_CHECKING:
    from artifact_mcp.store import Store

_STDIN = "-"


@click.command()
@click.argument("files", metavar="[FILE]...", nargs=-1, type=click.Path(allow_dash=True, readable=False))
@click.option("--name", metavar="NAME", help="The name to save it under. Default: the file's own.")
@click.option("--description", metavar="TEXT", help="What it is. Search covers this too.")
@click.option("--type", "mime_type", metavar="MIME", help="Its MIME type. Default: from the bytes and the name.")
@click.option("--namespace", metavar="NAME", help="The first part of its key. Default: user.upload.")
@click.option("--thread", metavar="ID", help="Attach it to this conversation.")
@click.option("--ttl", type=duration, metavar="TIME", help="Delete it at this age, such as 12h or 7d.")
@click.option("--version-of", type=Reference(), help="Save it as a new version of this artifact.")
@click.option("--expect-version", metavar="ID", help="With --version-of: fail unless this is the current version.")
@click.option("--derived-from", type=Reference(), multiple=True, help="An artifact that it was made from.")
@click.option("--sync", is_flag=True, help="Keep one artifact for each file, versioned as it changes. Takes folders.")
@options.json_option
@options.store_options
def put(
    files: tuple[str, ...],
    name: str | None,
    description: str | None,
    mime_type: str | None,
    namespace: str | None,
    thread: str | None,
    ttl: float | None,
    version_of: str | None,
    expect_version: str | None,
    derived_from: tuple[str, ...],
    sync: bool,
    as_json: bool,
) -> None:
    """Save files, or stdin, for agents to read.

    With no FILE, or with -, reads stdin. In a pipe it prints only the ids, one a line.
    """
    files = tuple(_expand_patterns(files))
    if not files and is_terminal(sys.stdin):
        raise click.UsageError("Name a file to save, or pipe its content in.")
    if len(files) > 1 and (name or version_of):
        raise click.UsageError("--name and --version-of are for one file at a time.")
    if sync and (not files or _STDIN in files):
        raise click.UsageError("--sync follows files and folders, so it cannot read stdin.")
    if expect_version and not version_of:
        raise click.UsageError("--expect-version needs --version-of.")
    if version_of and (ttl is not None or namespace):
        raise click.UsageError("--ttl and --namespace are for a new artifact, not for a new version.")
    if ttl == 0:
        raise click.UsageError("--ttl must be above 0. Leave it out to keep the artifact.")
    from artifact_mcp.store.artifacts.drafts import UPLOAD_NAMESPACE

    store = options.open_store()
    caller = replace(store.local_caller(), place=Place(thread_id=thread))
    artifact_id = None
    if version_of is not None:
        artifact_id = _artifact_to_version(store, version_of).id
    draft = Draft(
        name=name,
        description=description,
        mime_type=mime_type,
        namespace=namespace or UPLOAD_NAMESPACE,
        ttl_seconds=ttl,
        artifact_id=artifact_id,
        expected_version_id=expect_version,
        derived_from=[resolve(store, source).id for source in derived_from],
        folder=store.roots.project(caller),
    )
    if sync:
        _sync_all(store, caller, files, draft, as_json=as_json)
    else:
        _save_all(store, caller, files or [_STDIN], draft, as_json=as_json)


def _expand_patterns(arguments: Sequence[str]) -> list[str]:
    """Windows shells leave `*`, `?` and `~` to the program. No name there can hold the first two."""
    files = []
    for argument in arguments:
        if sys.platform != "win32" or os.path.lexists(argument):
            files.append(argument)
            continue
        pattern = os.path.expanduser(argument)  # noqa: PTH111
        with_literal_brackets = pattern.replace("[", "[[]")
        matches = sorted(glob.glob(with_literal_brackets, recursive=True))  # noqa: PTH207
        files.extend(matches or [pattern])
    return files


def _artifact_to_version(store: Store, reference: str) -> Artifact:
    """A name alone never leads to another user's artifact, since that user could then read the new version."""
    from artifact_mcp.store.core.lookup import is_reference

    artifact = resolve(store, reference)
    is_another_users = artifact.created_by not in (None, store.local_caller().user)
    if is_another_users and not is_reference(reference):
        raise invalid(
            f"{quoted(artifact.name)} was saved by the user {quoted(str(artifact.created_by))}, who could read the new "
            f"version. If that is what you want, give its id: --version-of {artifact.id}"
        )
    return artifact


def _sync_all(store: Store, caller: Caller, files: Sequence[str], draft: Draft, *, as_json: bool) -> None:
    from artifact_mcp.store.local_files.sync import Outcome

    outcomes: tuple[Outcome, ...] = get_args(Outcome)
    totals = dict.fromkeys(outcomes, 0)
    warnings: list[str] = []
    report = BatchReport(as_json=as_json, has_several=len(files) > 1)
    for file in files:
        with report.attempt(file):
            with progress_if_slow(f"Syncing {file}") as progress, file_errors("read", Path(file)):
                synced = store.sync.run(caller, Path(file), draft, progress=progress)
            for outcome in outcomes:
                totals[outcome] += synced.counts[outcome]
            warnings += synced.warnings
            print_notices(synced.notices)
            if not as_json:
                summary = ", ".join(f"{synced.counts[outcome]:,} {outcome}" for outcome in outcomes)
                # For a single file, stdout is kept for its id.
                say_line(f"{file}: {summary}", err=synced.artifact is not None)
            if synced.artifact:
                report.done(synced.artifact, _saved_line(synced.artifact))
    report.finish(**totals, warnings=warnings)


def _save_all(store: Store, caller: Caller, files: Sequence[str], draft: Draft, *, as_json: bool) -> None:
    report = BatchReport(as_json=as_json, has_several=len(files) > 1)
    for file in files:
        with report.attempt(file):
            artifact = _save(store, caller, file, draft)
            report.done(artifact, _saved_line(artifact))
    report.finish()


def _save(store: Store, caller: Caller, file: str, draft: Draft) -> Artifact:
    path = Path(file)
    with progress_if_slow(f"Saving {path.name}") as progress, file_errors("read", path):
        if file == _STDIN:
            return store.ingest.put_stream(caller, _counted_chunks(sys.stdin.buffer, "stdin", progress), draft)
        if path.is_fifo():  # what a shell makes of <(command)
            with path.open("rb") as pipe:
                return store.ingest.put_stream(caller, _counted_chunks(pipe, path, progress), draft)
        return store.ingest.put_file(caller, path, draft, progress=progress)


def _counted_chunks(stream: BinaryIO, source: Path | str, progress: Callable[[int, int], None]) -> Iterator[bytes]:
    from artifact_mcp.store.storage import disk

    with file_errors("read", source):
        yield from counted(disk.chunks(stream), total=0, progress=progress)


def _saved_line(artifact: Artifact) -> str:
    """Describe the artifact for a terminal. A pipe gets only its id."""
    if not is_terminal(sys.stdout):
        return artifact.id
    version = artifact.version
    facts = [human_size(version.size), version.mime_type]
    if version.number > 1:
        facts.append(f"version {version.number}")
    return f"{artifact.id}  {artifact.name} ({', '.join(facts)})"


COMMANDS = [put]
