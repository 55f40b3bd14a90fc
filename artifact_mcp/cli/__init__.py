"""The command line. With no command, it serves MCP on stdio."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from artifact_mcp._version import __version__
from artifact_mcp.cli import options
from artifact_mcp.cli.commands import MODULES
from artifact_mcp.cli.output import print_json, printable
from artifact_mcp.errors import ArtifactError, invalid
from artifact_mcp.system import programs


class _Program(click.Group):
    """Loads a command only when it is asked for, and reports our errors without a trace."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in MODULES:
            return None
        module = import_module(f"{__name__}.commands.{MODULES[cmd_name]}")
        command: click.Command = next(each for each in module.COMMANDS if each.name == cmd_name)
        return command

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
        from artifact_mcp.cli.commands.stdio import serve

        serve()


def main() -> None:
    programs.shun_working_directory()
    atexit.register(gc.freeze)  # or Python ends by searching every module for cycles
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:  # started with it closed
            setattr(sys, name, Path(os.devnull).open(mode))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name that the locale cannot spell must not end the program
            stream.reconfigure(errors="backslashreplace")
    # On Windows click would take brackets, % and ~ in any argument for a pattern or a variable, however it was quoted.
    program(prog_name="artifact-mcp", windows_expand_args=False)
