"""`info`, `mv` and `diff`: one artifact's facts, name and changes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.output import print_json, say, say_line
from artifact_mcp.cli.records import artifact_record
from artifact_mcp.cli.references import Reference, local_time, resolve, version_id_of
from artifact_mcp.cli.streams import spinner, write_out
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import invalid
from artifact_mcp.model import Artifact, Binding, Lineage

if TYPE_CHECKING:
    from artifact_mcp.store import Store


@click.command()
@click.argument("reference", metavar="ARTIFACT", type=Reference("include"))
@options.json_option
@options.store_options
def info(reference: str, as_json: bool) -> None:
    """Show all that is known of an artifact."""
    store = options.existing_store()
    caller = store.local_caller()
    artifact = resolve(store, reference)
    lineage = store.artifacts.lineage(caller, artifact.id)
    thread_ids = _thread_ids(store.artifacts.summary(caller, artifact.id).bindings)
    if as_json:
        more_fields = {
            "created_by": artifact.created_by,
            "metadata": artifact.metadata,
            "threads": thread_ids,
            "derived_from": list(lineage.derived_from),
            "derivatives": list(lineage.derivatives),
        }
        print_json(artifact_record(artifact) | more_fields)
    else:
        _print_facts(artifact, thread_ids, lineage)


def _thread_ids(bindings: Sequence[Binding]) -> list[str]:
    thread_ids = [binding.place.thread_id for binding in bindings if binding.place.thread_id]
    return list(dict.fromkeys(thread_ids))


def _print_facts(artifact: Artifact, thread_ids: Sequence[str], lineage: Lineage) -> None:
    version = artifact.version
    facts = {
        "Name": artifact.name,
        "ID": artifact.id,
        "Key": artifact.key,
        "Description": artifact.description,
        "Type": f"{version.mime_type} ({artifact.kind})",
        "Size": human_size(version.size),
        "Version": f"{version.number} ({version.id})",
        "SHA-256": version.sha256,
        "Created": local_time(artifact.created_at),
        "Changed": local_time(artifact.updated_at),
        "Expires": _optional_local_time(artifact.expires_at),
        "Deleted": _optional_local_time(artifact.deleted_at),
        "Erased after": _optional_local_time(artifact.purge_at),
        "Created by": artifact.created_by,
        "Saved from": artifact.folder,
        "Threads": ", ".join(thread_ids),
        "Derived from": ", ".join(lineage.derived_from),
        "Derivatives": ", ".join(lineage.derivatives),
    }
    for label, value in facts.items():
        if value:
            say_line(f"{label:<14}{value}")


def _optional_local_time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return local_time(seconds)


@click.command()
@click.argument("reference", metavar="ARTIFACT", type=Reference())
@click.argument("name", required=False)
@click.option("--description", metavar="TEXT", help="Also, or only, give it this description.")
@options.json_option
@options.store_options
def mv(reference: str, name: str | None, description: str | None, as_json: bool) -> None:
    """Rename an artifact. A NAME that ends in / moves it to that folder.

    Its id, key and versions stay as they are.
    """
    if name is None and description is None:
        raise click.UsageError("Give a new NAME, or --description.")
    store = options.existing_store()
    before = resolve(store, reference)
    if name and name.endswith("/"):
        name += before.name.rpartition("/")[2]
    artifact = store.editor.edit(store.local_caller(), before.id, name=name, description=description).artifact
    if as_json:
        print_json(artifact_record(artifact))
    else:
        say_line(f"{artifact.id}  {artifact.name}")


@click.command()
@click.argument("reference", metavar="ARTIFACT", type=Reference())
@click.argument("old", required=False)
@click.argument("new", required=False)
@options.json_option
@options.store_options
def diff(reference: str, old: str | None, new: str | None, as_json: bool) -> None:
    """Show how an artifact's text changed, as a unified diff.

    OLD and NEW are versions' numbers or ids. By default NEW is the current version, and OLD the one before it.
    """
    store = options.existing_store()
    artifact = resolve(store, reference)
    after = _at_version(store, artifact, new)
    if old is None and after.version.number == 1:
        raise invalid(f"There is no version of {artifact.id} before the first to compare it with.")
    before = _at_version(store, artifact, old or str(after.version.number - 1))
    with spinner("Comparing"):
        text = _unified_diff(store, before, after)
    if as_json:
        versions = {"old_version_id": before.version.id, "new_version_id": after.version.id}
        print_json({"artifact_id": artifact.id, **versions, "diff": text})
    elif text:
        write_out([text.encode()])
    elif before.version.sha256 == after.version.sha256:
        say("They are the same.", err=True)
    else:
        say("Their text is the same, though their bytes differ.", err=True)


def _at_version(store: Store, artifact: Artifact, version: str | None) -> Artifact:
    return store.artifacts.get(store.local_caller(), artifact.id, version_id_of(store, artifact, version))


def _unified_diff(store: Store, before: Artifact, after: Artifact) -> str:
    """Return an empty text if the two read alike."""
    from artifact_mcp.content.differences import unified

    changes = list(unified(_whole_text(store, before), _whole_text(store, after)))
    if not changes:
        return ""
    lines = [
        f"--- {before.name}\tversion {before.version.number}",
        f"+++ {after.name}\tversion {after.version.number}",
        *changes,
    ]
    return "\n".join(lines) + "\n"


def _whole_text(store: Store, artifact: Artifact) -> str:
    view = store.reader.text(store.local_caller(), artifact.id, artifact.version.id)
    return view.read(0, view.size).decode(errors="replace")


COMMANDS = [info, mv, diff]
