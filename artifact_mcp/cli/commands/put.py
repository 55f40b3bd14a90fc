"""`put`: give files to the store."""

from __future__ import annotations

import glob
import os
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Final

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.durations import duration
from artifact_mcp.cli.files import file_errors
from artifact_mcp.cli.output import is_terminal, printable, say
from artifact_mcp.cli.records import Batch
from artifact_mcp.cli.references import Reference, resolve
from artifact_mcp.cli.streams import counted, progress_if_slow
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import invalid, quoted
from artifact_mcp.model import Artifact, Caller, Draft, Place

if TYPE_CHECKING:
    from collections.abc import Iterator

    from artifact_mcp.store import Store
    from artifact_mcp.store.local_files.sync import Synced

_OUTCOMES: Final = ("added", "updated", "unchanged", "skipped")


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
    files = tuple(each for file in files for each in _matching(file))
    if not files and is_terminal(sys.stdin):
        raise click.UsageError("Name a file to save, or pipe its content in.")
    if len(files) > 1 and (name or version_of):
        raise click.UsageError("--name and --version-of are for one file at a time.")
    if sync and (not files or "-" in files):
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
    draft = Draft(
        name=name,
        description=description,
        mime_type=mime_type,
        namespace=namespace or UPLOAD_NAMESPACE,
        ttl_seconds=ttl,
        artifact_id=None if version_of is None else _to_version(store, version_of).id,
        expected_version_id=expect_version,
        derived_from=[resolve(store, each).id for each in derived_from],
        folder=store.roots.project(caller),
    )
    batch, counts, warnings = Batch(as_json), Counter[str](), list[str]()
    for file in files or ("-",):
        with batch.attempt(file):
            if sync:
                synced = _sync(store, caller, file, draft, quiet=as_json)
                counts.update(synced.counts)
                warnings += synced.warnings
                artifact = synced.artifact
            else:
                artifact = _save(store, caller, file, draft)
            if artifact:
                batch.done(artifact, _line(artifact) if is_terminal(sys.stdout) else artifact.id)
    if sync:
        batch.finish(**{outcome: counts[outcome] for outcome in _OUTCOMES}, warnings=warnings)
    else:
        batch.finish()


def _to_version(store: Store, reference: str) -> Artifact:
    """A name alone never leads to another user's artifact, since that user could then read the new version."""
    from artifact_mcp.store.core.lookup import is_reference

    artifact, caller = resolve(store, reference), store.local_caller()
    is_another_users = artifact.created_by not in (None, caller.user)
    if is_another_users and not is_reference(reference):
        raise invalid(
            f"{quoted(artifact.name)} was saved by the user {quoted(str(artifact.created_by))}, who could read the new "
            f"version. If that is what you want, give its id: --version-of {artifact.id}"
        )
    return artifact


def _matching(file: str) -> list[str]:
    """Windows shells leave `*`, `?` and `~` to the program. No name there can hold the first two."""
    if sys.platform != "win32" or os.path.lexists(file):
        return [file]
    pattern = os.path.expanduser(file)  # noqa: PTH111
    return sorted(glob.glob(pattern.replace("[", "[[]"), recursive=True)) or [pattern]  # noqa: PTH207


def _sync(store: Store, caller: Caller, file: str, draft: Draft, *, quiet: bool) -> Synced:
    with progress_if_slow(f"Syncing {file}") as progress, file_errors("read", Path(file)):
        synced = store.sync.run(caller, Path(file), draft, progress=progress)
    for notice in synced.notices:
        say(printable(notice), err=True)
    if not quiet:
        summary = ", ".join(f"{synced.counts[outcome]:,} {outcome}" for outcome in _OUTCOMES)
        say(printable(f"{file}: {summary}"), err=synced.artifact is not None)
    return synced


def _save(store: Store, caller: Caller, file: str, draft: Draft) -> Artifact:
    path = Path(file)
    with progress_if_slow(f"Saving {path.name}") as progress, file_errors("read", path):
        if file == "-":
            return store.ingest.put_stream(caller, counted(_chunks(sys.stdin.buffer, "stdin"), 0, progress), draft)
        if path.is_fifo():  # what a shell makes of <(command)
            with path.open("rb") as pipe:
                return store.ingest.put_stream(caller, counted(_chunks(pipe, path), 0, progress), draft)
        return store.ingest.put_file(caller, path, draft, progress=progress)


def _chunks(stream: BinaryIO, source: Path | str) -> Iterator[bytes]:
    from artifact_mcp.store.storage import disk

    with file_errors("read", source):
        yield from disk.chunks(stream)


def _line(artifact: Artifact) -> str:
    version = artifact.version
    number = f", version {version.number}" * (version.number > 1)
    return f"{artifact.id}  {artifact.name} ({human_size(version.size)}, {version.mime_type}{number})"


COMMANDS = [put]
