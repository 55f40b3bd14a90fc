"""`info`, `mv` and `diff`: one artifact's facts, name and changes."""

from __future__ import annotations

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.output import print_json, printable, say
from artifact_mcp.cli.records import record
from artifact_mcp.cli.references import Reference, local_time, resolve, version_id_of
from artifact_mcp.cli.streams import spinner, write_out
from artifact_mcp.content.names import human_size
from artifact_mcp.errors import invalid


@click.command()
@click.argument("reference", metavar="ARTIFACT", type=Reference("include"))
@options.json_option
@options.store_options
def info(reference: str, as_json: bool) -> None:
    """Show all that is known of an artifact."""
    store = options.existing_store()
    caller, artifact = store.local_caller(), resolve(store, reference)
    lineage, version = store.artifacts.lineage(caller, artifact.id), artifact.version
    bindings = store.artifacts.summary(caller, artifact.id).bindings
    more = {
        "threads": list(dict.fromkeys(each.place.thread_id for each in bindings if each.place.thread_id)),
        "derived_from": list(lineage.derived_from),
        "derivatives": list(lineage.derivatives),
    }
    if as_json:
        print_json(record(artifact) | {"created_by": artifact.created_by, "metadata": artifact.metadata, **more})
        return
    times = {"Created": artifact.created_at, "Changed": artifact.updated_at, "Expires": artifact.expires_at}
    times |= {"Deleted": artifact.deleted_at, "Erased after": artifact.purge_at}
    facts = {
        "Name": artifact.name,
        "ID": artifact.id,
        "Key": artifact.key,
        "Description": artifact.description,
        "Type": f"{version.mime_type} ({artifact.kind})",
        "Size": human_size(version.size),
        "Version": f"{version.number} ({version.id})",
        "SHA-256": version.sha256,
        **{label: local_time(seconds) for label, seconds in times.items() if seconds},
        "Created by": artifact.created_by,
        "Saved from": artifact.folder,
        **{name.replace("_", " ").capitalize(): ", ".join(ids) for name, ids in more.items()},
    }
    say("\n".join(f"{label:<14}{printable(value)}" for label, value in facts.items() if value))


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
    print_json(record(artifact)) if as_json else say(printable(f"{artifact.id}  {artifact.name}"))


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
    from artifact_mcp.content.differences import unified

    store = options.existing_store()
    caller, artifact = store.local_caller(), resolve(store, reference)
    after = store.artifacts.get(caller, artifact.id, version_id_of(store, artifact, new))
    if old is None and after.version.number == 1:
        raise invalid(f"There is no version of {artifact.id} before the first to compare it with.")
    before = store.artifacts.get(
        caller, artifact.id, version_id_of(store, artifact, old or f"{after.version.number - 1}")
    )
    with spinner("Comparing"):
        views = [store.reader.text(caller, artifact.id, each.version.id) for each in (before, after)]
        lines = list(unified(*(view.read(0, view.size).decode(errors="replace") for view in views)))
    heads = [f"{mark} {each.name}\tversion {each.version.number}" for mark, each in (("---", before), ("+++", after))]
    text = "".join(f"{line}\n" for line in (*heads, *lines)) if lines else ""
    if as_json:
        versions = {"old_version_id": before.version.id, "new_version_id": after.version.id}
        print_json({"artifact_id": artifact.id, **versions, "diff": text})
    elif text:
        write_out([text.encode()])
    else:
        is_same = before.version.sha256 == after.version.sha256
        say("They are the same." if is_same else "Their text is the same, though their bytes differ.", err=True)


COMMANDS = [info, mv, diff]
