"""`tools`: the schemas, for an operator."""

from __future__ import annotations

from typing import Any

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.output import print_json, print_table, say
from artifact_mcp.tools.server import offer


@click.command()
@click.argument("name", required=False)
@options.json_option
@options.home_options
@options.tool_options
def tools(name: str | None, as_json: bool) -> None:
    """Show the MCP tools, or one tool's arguments and reply."""
    settings = options.settings()
    if name:
        spec = offer.spec(name, settings.tool_names)
        if as_json:
            print_json(spec)
        else:
            _describe(spec)
        return
    specs = offer.listing(settings)
    if as_json:
        print_json(specs)
    else:
        print_table(["Tool", "What it does"], [(spec["name"], spec["description"]) for spec in specs], whole=["Tool"])


def _describe(spec: dict[str, Any]) -> None:
    say(f"{spec['name']}: {spec['title']}\n\n{spec['description']}\n")
    schema = spec["inputSchema"]
    rows = []
    for name, argument in schema["properties"].items():
        types = argument.get("enum", [argument["type"]])
        required = "yes" if name in schema.get("required", ()) else ""
        rows.append((name, "|".join(types), required, argument.get("description")))
    print_table(["Argument", "Type", "Required", "Meaning"], rows, whole=["Argument", "Required"])
    if "outputSchema" in spec:
        say(f"\nReply: {', '.join(spec['outputSchema']['properties'])}")


COMMANDS = [tools]
