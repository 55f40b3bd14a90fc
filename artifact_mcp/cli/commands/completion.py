"""`completion`: Tab in a shell."""

from __future__ import annotations

import click
from click.shell_completion import get_completion_class


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish", "powershell"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that completes commands, flags and artifacts.

    \b
    In ~/.bashrc:   eval "$(artifact-mcp completion bash)"
    In ~/.zshrc:    eval "$(artifact-mcp completion zsh)"
    In config.fish: artifact-mcp completion fish | source
    In $PROFILE:    artifact-mcp completion powershell | Out-String | Invoke-Expression
    """
    completer_class = get_completion_class(shell)
    assert completer_class
    completer = completer_class(context.find_root().command, {}, "artifact-mcp", "_ARTIFACT_MCP_COMPLETE")
    click.echo(completer.source())


COMMANDS = [completion]
