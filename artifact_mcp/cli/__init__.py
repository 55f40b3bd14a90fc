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
from artifact_mcp.cli.output import error_text, print_json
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
        commands: list[click.Command] = module.COMMANDS
        return next(command for command in commands if command.name == cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        wants_json = _wants_json(ctx.args)
        try:
            return super().invoke(ctx)
        except ArtifactError as error:
            if wants_json:
                _print_error_as_json(error)
            raise click.ClickException(error_text(error)) from None
        except click.UsageError as error:
            if wants_json:
                _print_error_as_json(invalid(error.format_message()))
            raise


def _wants_json(arguments: list[str]) -> bool:
    """Look for the flag in the raw arguments, since parsing them may be what fails."""
    if "--" in arguments:  # What follows it is no flag.
        arguments = arguments[: arguments.index("--")]
    return "--json" in arguments


def _print_error_as_json(error: ArtifactError) -> None:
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
    _prepare_standard_streams()
    # On Windows click would take brackets, % and ~ in any argument for a pattern or a variable, however it was quoted.
    program(prog_name="artifact-mcp", windows_expand_args=False)


def _prepare_standard_streams() -> None:
    """Neither a stream that was closed at the start, nor a name that the locale cannot spell, may end the program."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open(mode))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
