"""The command line. With no command, it serves MCP on stdio."""

from __future__ import annotations

import gc
import io
import os
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from artifact_mcp._version import __version__
from artifact_mcp.cli import allocator, options
from artifact_mcp.cli.output import print_json, printable
from artifact_mcp.errors import ArtifactError, invalid


@cache
def _commands() -> dict[str, click.Command]:
    import pkgutil

    package = import_module(f"{__name__}.commands")
    modules = [import_module(f"{package.__name__}.{each.name}") for each in pkgutil.iter_modules(package.__path__)]
    return {command.name: command for module in modules for command in module.COMMANDS}


class _Program(click.Group):
    """Loads the commands only when one is asked for, and reports our errors without a trace."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_commands())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _commands().get(cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        wants_json = "--json" in ctx.args[: ctx.args.index("--") if "--" in ctx.args else None]
        try:
            return super().invoke(ctx)
        except ArtifactError as error:
            _report(error, wants_json)
            raise click.ClickException(f"{printable(error.message)} [{error.reason}]") from None
        except click.UsageError as error:
            _report(invalid(error.format_message()), wants_json)
            raise


def _report(error: ArtifactError, as_json: bool) -> None:
    if as_json:
        with suppress(ArtifactError):  # stdout may be what failed
            print_json({"error": error.form.tool_error, "reason": error.reason, "message": error.message})


@click.group(cls=_Program, invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="artifact-mcp")
@options.store_options
@options.tool_options
@click.pass_context
def program(context: click.Context) -> None:
    """A durable store for the files that AI agents make and read.

    With no command, serves MCP on stdin and stdout: this is what a client's configuration runs.
    """
    if context.invoked_subcommand is None:
        _serve_stdio()


def _serve_stdio() -> None:
    settings = options.settings()
    if sys.stdin.isatty():
        click.echo(
            "Serving MCP on stdio, for a client to talk to. Ctrl-D ends it; --help lists the commands.", err=True
        )
    # The import makes many objects and no garbage, so collecting during it is wasted time.
    gc.disable()
    from artifact_mcp.tools.stdio import serve

    gc.freeze()
    gc.enable()
    allocator.keep_chunk_buffers()
    serve(settings)


def main() -> None:
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # started with it closed
            setattr(sys, name, Path(os.devnull).open(mode))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name that the locale cannot spell must not end the program
            stream.reconfigure(errors="backslashreplace")
    program(prog_name="artifact-mcp")
