"""`get`: an artifact's exact bytes."""

from __future__ import annotations

import os
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.files import file_errors, write_whole
from artifact_mcp.cli.output import is_terminal
from artifact_mcp.cli.records import BatchReport
from artifact_mcp.cli.references import Reference, resolve, version_id_of, version_option
from artifact_mcp.cli.streams import counted, progress_if_slow, write_out
from artifact_mcp.content.kinds import path_for
from artifact_mcp.content.names import fold
from artifact_mcp.errors import ArtifactError, Reason, invalid, quoted
from artifact_mcp.model import Artifact
from artifact_mcp.notices import Notice

if TYPE_CHECKING:
    from artifact_mcp.store import Store
    from artifact_mcp.store.storage.content_store import Content

_NAMES_OF_STDOUT = ("-", "/dev/stdout", "/dev/fd/1")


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
    to_stdout = output in _NAMES_OF_STDOUT
    to_folder = not to_stdout and _names_folder(output)
    has_several = len(references) > 1
    if has_several and (version or not (to_folder or to_stdout)):
        raise click.UsageError("For several artifacts, --output must be a folder or -, and --version cannot be used.")
    if to_stdout and as_json:
        raise click.UsageError("--json and `--output -` both need stdout. Choose one.")
    store = options.existing_store()
    report = BatchReport(as_json=as_json, has_several=has_several)
    found: list[tuple[str, Artifact]] = []
    for reference in references:
        with report.attempt(reference):
            found.append((reference, resolve(store, reference)))
    clashing_names = _clashing_names({artifact.name for _, artifact in found})
    destination = _Destination(store, Path(output), is_folder=to_folder, force=force)
    for reference, current in found:
        with report.attempt(reference):
            version_id = version_id_of(store, current, version)
            artifact, content = store.artifacts.open(store.local_caller(), current.id, version_id)
            if to_stdout:
                _write_to_stdout(artifact, content)
            else:
                path = destination.write(artifact, content, keep_folders=current.name in clashing_names)
                report.done(artifact, str(path), path=str(path.absolute()))
    report.finish()


def _names_folder(output: str) -> bool:
    return output.endswith(("/", os.sep)) or os.path.isdir(output)  # noqa: PTH112 - never raises


def _clashing_names(names: set[str]) -> set[str]:
    """Return those of the names that would be the same as another without their folders."""
    file_names = {name: fold(name.rpartition("/")[2]) for name in names}
    counts = Counter(file_names.values())
    return {name for name, file_name in file_names.items() if counts[file_name] > 1}


def _write_to_stdout(artifact: Artifact, content: Content) -> None:
    if not is_terminal(sys.stdout):
        with progress_if_slow(artifact.name) as progress:
            write_out(counted(content.chunks(), content.size, progress))
    elif artifact.version.text_form == "binary":
        raise invalid("These bytes are not UTF-8 text. Redirect them, or see their text with `artifact-mcp read`.")
    else:
        write_out(content.chunks())


class _Destination:
    """The file or folder that --output names. One artifact never replaces another that the same command wrote."""

    def __init__(self, store: Store, output: Path, *, is_folder: bool, force: bool) -> None:
        self._store = store
        self._output = output
        self._is_folder = is_folder
        self._force = force
        self._written_ids: dict[Path, str] = {}

    def write(self, artifact: Artifact, content: Content, *, keep_folders: bool) -> Path:
        path = self._path_for(artifact, keep_folders=keep_folders)
        earlier_id = self._written_ids.get(path)
        if earlier_id is not None and earlier_id != artifact.id:
            raise ArtifactError(Reason.CONFLICT, f"{quoted(str(path))} has just been written from {earlier_id}.")
        with file_errors("write", path):
            if self._is_folder:
                self._check_stored_name(path)
                path.parent.mkdir(parents=True, exist_ok=True)
            with progress_if_slow(path.name) as progress:
                self._write_chunks(path, counted(content.chunks(), content.size, progress))
        self._written_ids[path] = artifact.id
        return path

    def _path_for(self, artifact: Artifact, *, keep_folders: bool) -> Path:
        if not self._is_folder:
            return self._output
        relative_path = path_for(artifact.name, artifact.version.mime_type)
        if keep_folders:
            return self._output / relative_path
        return self._output / relative_path.name

    def _check_stored_name(self, path: Path) -> None:
        try:
            self._store.roots.check_stored_name(self._output, path)
        except ArtifactError as error:
            message = Notice(error.message, "To write it, give a file name as --output.")
            raise ArtifactError(error.reason, message) from None

    def _write_chunks(self, path: Path, chunks: Iterable[bytes]) -> None:
        # A pipe or a device, such as /dev/null, must not be replaced. Only a person's own choice may lead to one.
        if not self._is_folder and (path.is_fifo() or path.is_char_device()):
            with path.open("wb") as stream:
                stream.writelines(chunks)
            return
        if path.exists() and not path.is_file():
            raise ArtifactError(Reason.NOT_REGULAR_FILE, f"{quoted(str(path))} exists, and is not an ordinary file.")
        if os.path.lexists(path) and not self._force:
            raise _already_exists(path)
        try:
            write_whole(path, chunks, replace=self._force)
        except FileExistsError:
            raise _already_exists(path) from None


def _already_exists(path: Path) -> ArtifactError:
    return ArtifactError(Reason.CONFLICT, f"{quoted(str(path))} exists. Give --force to replace it, or use --output.")


COMMANDS = [get]
