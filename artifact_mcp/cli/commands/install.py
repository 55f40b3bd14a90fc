"""`install`: connect a client."""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.clients.known import CLIENTS, Scope
from artifact_mcp.cli.output import is_terminal, print_json, printable, say
from artifact_mcp.errors import quoted
from artifact_mcp.settings import Settings
from artifact_mcp.tools.server import offer

if TYPE_CHECKING:
    from artifact_mcp.cli.clients.setup import Setup


@click.command()
@click.argument("client", type=click.Choice(list(CLIENTS)))
@click.option(
    "--scope",
    type=click.Choice(["user", "project"]),
    default="user",
    show_default=True,
    help="For all your projects, or in this project's own file.",
)
@click.option("--print", "only_print", is_flag=True, help="Show what would be added, and change nothing.")
@click.option("--remove", is_flag=True, help="Take the server out again. Artifacts stay.")
@click.option("-y", "--yes", is_flag=True, help="Claude Desktop: allow Downloads, Documents and Desktop unasked.")
@click.option(
    "--approve-reading/--no-approve-reading",
    default=None,
    help="Claude Code: let it use the tools that change nothing, unasked. Default: ask, on a terminal.",
)
@options.json_option
@options.store_options
@options.tool_options
def install(
    client: str, scope: Scope, only_print: bool, remove: bool, yes: bool, approve_reading: bool | None, as_json: bool
) -> None:
    """Add the server to a client's configuration.

    The entry gets this program's absolute path, the flags given here and the ARTIFACT_MCP_* variables that are set.
    The rest of the file stays as it is. Repeating it changes only what you give anew.
    """
    from artifact_mcp.cli.clients.setup import Setup

    if only_print and remove:
        raise click.UsageError("Give --print or --remove, not both.")
    if scope == "project" and not CLIENTS[client].entry.project:
        raise click.UsageError(f"{CLIENTS[client].title} has no projects. Leave out --scope.")
    if approve_reading is not None and not CLIENTS[client].approvals:
        raise click.UsageError("--approve-reading is for claude-code.")
    setup = Setup(CLIENTS[client], scope, preview=only_print)
    if scope == "project" and Path.cwd().resolve() == Path.home().resolve():
        raise click.UsageError("Your home folder is not a project. Go to one, or leave out --scope.")
    if remove:
        setup.remove()
        changed = setup.save()
        done = f"Removed the server from {setup.client.title}. Your artifacts are still in the store."
        _report(
            setup, changed, [done if changed else f"{setup.client.title} has no such server; nothing to do."], as_json
        )
        return
    ask = is_terminal(sys.stdin) and not (only_print or as_json)
    settings = _add(setup, ask=ask, yes=yes)
    _offer_approval(setup, approve_reading, ask=ask and not yes)
    if only_print:
        _print(setup, as_json)
        return
    if setup.client.writable_folders:  # a client passes over a folder that is not there
        from artifact_mcp.store.storage import disk

        with disk.translated_errors():
            disk.make_folder(settings.staging_root)
    changed = setup.save()
    _report(setup, changed, _summary(setup, settings, bool(changed)), as_json)


def _add(setup: Setup, *, ask: bool, yes: bool) -> Settings:
    from artifact_mcp.cli.clients.launch import Launch
    from artifact_mcp.content.names import check_id

    here = options.settings()
    check_id(here.workspace, "workspace id")
    offer.names(here)  # refuses a misspelt tool now, and not at the client's next start
    given = Launch.from_here(options.flags(), here)
    for root in given.roots:
        if not Path(root).is_dir():
            raise click.UsageError(printable(f"The root {quoted(root)} is not a folder."))
    if not setup.client.entry.project and given.over(Launch.from_entry(setup.entry or {})).settings().roots is None:
        given = replace(given, roots=_offer_roots(ask=ask, yes=yes))
        if not given.roots:
            setup.notes.append(
                f"{setup.client.title} has no project folder, so it can read none of your files by path. "
                "Repeat with --yes for Downloads, Documents and Desktop, or with --root DIR."
            )
    return setup.add(given)


def _offer_approval(setup: Setup, answer: bool | None, *, ask: bool) -> None:
    if answer is None and setup.client.approvals and not setup.approves_reading:
        if ask:
            answer = click.confirm(f"Let {setup.client.title} read, search and list without asking each time?", True)
        else:
            setup.notes.append("To have it read, search and list without asking, repeat with --approve-reading.")
    if answer is not None:
        setup.approve_reading(answer)


def _offer_roots(*, ask: bool, yes: bool) -> list[str]:
    import platformdirs

    usual = (platformdirs.user_downloads_path(), platformdirs.user_documents_path(), platformdirs.user_desktop_path())
    # Desktops point a folder that has been switched off at the home itself.
    folders = [str(each) for each in dict.fromkeys(usual) if each.is_dir() and not Path.home().is_relative_to(each)]
    if yes:
        return folders
    return [each for each in folders if ask and click.confirm(printable(f"Let it read files in {each}?"), default=True)]


def _summary(setup: Setup, settings: Settings, changed: bool) -> list[str]:
    client = setup.client
    roots = ", ".join(map(str, settings.roots or ())) or ("the open project" if client.entry.project else "none")
    if settings.roots and client.entry.project:
        roots += " (in place of the open project)"
    return [
        f"{client.title} is {'now' if changed else 'already'} set up.",
        f"  Home       {settings.home}",
        f"  Workspace  {settings.workspace}{' (read-only)' * settings.read_only}",
        f"  Roots      {roots}",
        *[f"  Staging    {settings.staging_root} (the agent may write here)"] * bool(client.writable_folders),
        client.next_step,
    ]


def _report(setup: Setup, changed: list[Path], lines: list[str], as_json: bool) -> None:
    if as_json:
        print_json({"client": setup.client.name, "changed": list(map(str, changed)), "notes": setup.notes})
        return
    for line in [*(f"Wrote {path}" for path in changed), *lines]:
        say(printable(line))
    _say_notes(setup)


def _print(setup: Setup, as_json: bool) -> None:
    """Stdout holds only the entry's own file, so that it can be piped."""
    files = list(setup.files.values())
    if as_json:
        contents = {str(file.path): file.text for file in files}
        print_json({"client": setup.client.name, "files": contents, "notes": setup.notes})
        return
    for file in files:
        say(printable(f"For {file.path}:"), err=True)
        say(file.text.rstrip("\n"), err=file is not files[0])
    _say_notes(setup)


def _say_notes(setup: Setup) -> None:
    for note in setup.notes:
        say(printable(f"Note: {note}"), err=True)


COMMANDS = [install]
