"""`get`: an artifact's exact bytes."""

from __future__ import annotations

import os
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.files import file_errors, write_whole
from artifact_mcp.cli.output import is_terminal
from artifact_mcp.cli.records import Batch
from artifact_mcp.cli.references import Reference, resolve, version_id_of, version_option
from artifact_mcp.cli.streams import counted, progress_if_slow, write_out
from artifact_mcp.content.kinds import path_for
from artifact_mcp.content.names import fold
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Artifact

if TYPE_CHECKING:
    from artifact_mcp.store import Store
    from artifact_mcp.store.storage.content_store import Content


@click.command()
@click.argument("references", metavar="ARTIFACT...", nargs=-1, required=True, type=Reference())
@click.option(
    "-o",
    "--output",
    type=click.Path(allow_dash=True, readable=False),
    default=".",
    help="A file, a folder, or - for stdout. Default: the working directory.",
)
@click.option("-f", "--force", is_flag=True, help="Replace a file that is already there.")
@version_option
@options.json_option
@options.store_options
def get(references: tuple[str, ...], output: str, force: bool, version: str | None, as_json: bool) -> None:
    """Copy artifacts' exact bytes to files, or to stdout.

    ARTIFACT is an id, a key, or a name that only one artifact has. A file appears only once it is whole and its
    SHA-256 is right. Names that differ only by their folders keep those folders.
    """
    output = "-" if output in ("/dev/stdout", "/dev/fd/1") else output
    is_folder = output != "-" and (os.path.isdir(output) or output.endswith(("/", os.sep)))  # noqa: PTH112 - never raises
    if len(references) > 1 and (version or not (is_folder or output == "-")):
        raise click.UsageError("For several artifacts, --output must be a folder or -, and --version cannot be used.")
    if output == "-" and as_json:
        raise click.UsageError("--json and `--output -` both need stdout. Choose one.")
    store, batch = options.existing_store(), Batch(as_json)
    written: dict[Path, str] = {}
    found: list[tuple[str, Artifact]] = []
    for reference in references:
        with batch.attempt(reference):
            found.append((reference, resolve(store, reference)))
    last_parts = Counter(fold(name.rpartition("/")[2]) for name in {artifact.name for _, artifact in found})
    for reference, current in found:
        with batch.attempt(reference):
            version_id = version_id_of(store, current, version)
            artifact, content = store.artifacts.open(store.local_caller(), current.id, version_id)
            if output == "-":
                _to_stdout(artifact, content)
                continue
            name = path_for(artifact.name, artifact.version.mime_type)
            needs_folders = last_parts[fold(current.name.rpartition("/")[2])] > 1
            path = Path(output, name if needs_folders else name.name) if is_folder else Path(output)
            if written.get(path, artifact.id) != artifact.id:
                raise ArtifactError(Reason.CONFLICT, f"{quoted(str(path))} has just been written from {written[path]}.")
            with file_errors("write", path):
                if is_folder:
                    _check_stored_name(store, Path(output), path)
                    path.parent.mkdir(parents=True, exist_ok=True)
                _to_file(path, content, force=force, named=not is_folder)
            written[path] = artifact.id
            batch.done(artifact, str(path), path=str(path.absolute()))
    batch.finish()


def _check_stored_name(store: Store, folder: Path, path: Path) -> None:
    try:
        store.roots.check_stored_name(folder, path)
    except ArtifactError as error:
        raise ArtifactError(error.reason, f"{error.message} To write it, give a file name as --output.") from None


def _to_stdout(artifact: Artifact, content: Content) -> None:
    if not is_terminal(sys.stdout):
        with progress_if_slow(artifact.name) as progress:
            write_out(counted(content.chunks(), content.size, progress))
    elif artifact.version.text_form == "binary":
        raise invalid("These bytes are not UTF-8 text. Redirect them, or see their text with `artifact-mcp read`.")
    else:
        write_out(content.chunks())


def _to_file(path: Path, content: Content, *, force: bool, named: bool) -> None:
    taken = ArtifactError(Reason.CONFLICT, f"{quoted(str(path))} exists. Give --force to replace it, or use --output.")
    with progress_if_slow(path.name) as progress:
        chunks = counted(content.chunks(), content.size, progress)
        if named and (path.is_fifo() or path.is_char_device()):  # such as /dev/null, which must not be replaced
            with path.open("wb") as stream:
                stream.writelines(chunks)
        elif path.exists() and not path.is_file():
            raise ArtifactError(Reason.NOT_REGULAR_FILE, f"{quoted(str(path))} exists, and is not an ordinary file.")
        elif os.path.lexists(path) and not force:
            raise taken
        else:
            try:
                write_whole(path, chunks, replace=force)
            except FileExistsError:
                raise taken from None


COMMANDS = [get]
