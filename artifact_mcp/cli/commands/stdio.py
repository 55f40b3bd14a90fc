"""`stdio`: MCP on stdin and stdout, which is also what the program does with no command."""

from __future__ import annotations

import sys
from pathlib import Path

import click

from artifact_mcp.cli import allocator, options
from artifact_mcp.cli.clients.bundle_variables import fill_in
from artifact_mcp.cli.output import is_terminal


@click.command()
@click.argument("folders", metavar="[FOLDER]...", nargs=-1, type=click.Path(path_type=Path, readable=False))
@options.store_options
@options.tool_options
def stdio(folders: tuple[Path, ...]) -> None:
    """Serve MCP on stdin and stdout, with each FOLDER as a root.

    The same as giving no command, for a client that cannot repeat --root.
    """
    options.remember("roots", (*options.flags().get("roots", ()), *folders))
    serve()


def serve() -> None:
    from artifact_mcp.tools.server import stdio

    options.remember("roots", tuple(map(fill_in, options.flags().get("roots", ()))))
    settings = options.settings()
    if is_terminal(sys.stdin):
        end = "Ctrl-Z and Enter" if sys.platform == "win32" else "Ctrl-D"
        click.echo(
            f"Serving MCP on stdio, for a client to talk to. {end} ends it; --help lists the commands.", err=True
        )
    allocator.keep_chunk_buffers()
    stdio.serve(settings)


COMMANDS = [stdio]
