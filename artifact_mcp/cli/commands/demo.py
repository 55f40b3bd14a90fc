"""`demo`: see it work."""

from __future__ import annotations

import os
from pathlib import Path

import click

from artifact_mcp.cli.files import file_errors, write_whole
from artifact_mcp.cli.output import say
from artifact_mcp.errors import ArtifactError, Reason


@click.command()
@click.argument("files", metavar="[FILE]...", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--samples", is_flag=True, help="Only write the sample files, into the working directory.")
def demo(files: tuple[Path, ...], samples: bool) -> None:
    """Save and read files through a real server, as an agent would.

    It uses a throwaway store. With no FILE it makes a PDF, a workbook, a picture and a note.
    """
    if samples and files:
        raise click.UsageError("Give FILE or --samples, not both.")
    from tempfile import TemporaryDirectory

    from artifact_mcp.cli import demo_files

    with TemporaryDirectory(prefix="artifact-mcp-demo-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        if samples:
            _copy_to_working_directory(demo_files.make(folder))
            return
        from artifact_mcp.cli import demo_tour

        if files:
            succeeded = demo_tour.run(files, folder, are_samples=False)
        else:
            succeeded = demo_tour.run(demo_files.make(folder), folder, are_samples=True)
    if not succeeded:
        raise SystemExit(1)


def _copy_to_working_directory(files: list[Path]) -> None:
    for file in files:
        if os.path.lexists(file.name):
            message = f"{file.name} is here already, so nothing was written. Use an empty folder."
            raise ArtifactError(Reason.CONFLICT, message)
    for file in files:
        target = Path(file.name)
        with file_errors("write", target):
            write_whole(target, [file.read_bytes()], replace=False)
        say(file.name)


COMMANDS = [demo]
