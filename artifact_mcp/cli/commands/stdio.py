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
    roots = options.flags().get("roots", ())
    options.remember("roots", (*roots, *folders))
    serve()


def serve() -> None:
    from artifact_mcp.tools.server import stdio

    roots = options.flags().get("roots", ())
    options.remember("roots", tuple(fill_in(root) for root in roots))
    settings = options.settings()
    if is_terminal(sys.stdin):
        keys = "Ctrl-Z and Enter" if sys.platform == "win32" else "Ctrl-D"
        click.echo(
            f"Serving MCP on stdio, for a client to talk to. {keys} ends it; --help lists the commands.", err=True
        )
    allocator.keep_chunk_buffers()
    stdio.serve(settings)


COMMANDS = [stdio]
