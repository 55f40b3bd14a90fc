"""`install`: connect a client."""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.clients.known import CLIENTS, KnownClient, Scope
from artifact_mcp.cli.output import is_terminal, print_json, printable, say, say_line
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

    known_client = CLIENTS[client]
    if only_print and remove:
        raise click.UsageError("Give --print or --remove, not both.")
    if scope == "project" and not known_client.has_projects:
        raise click.UsageError(f"{known_client.title} has no projects. Leave out --scope.")
    if approve_reading is not None and not known_client.approvals:
        raise click.UsageError("--approve-reading is for claude-code.")
    if scope == "project" and Path.cwd().resolve() == Path.home().resolve():
        raise click.UsageError("Your home folder is not a project. Go to one, or leave out --scope.")
    setup = Setup(known_client, scope, preview=only_print)
    if remove:
        _uninstall(setup, as_json=as_json)
        return
    may_ask = is_terminal(sys.stdin) and not only_print and not as_json
    settings = _add(setup, may_ask=may_ask, yes=yes)
    if approve_reading is None:
        _offer_approval(setup, may_ask=may_ask and not yes)
    else:
        setup.approve_reading(approve_reading)
    if only_print:
        _print_preview(setup, as_json=as_json)
        return
    if known_client.writable_folders:
        _make_staging_folder(settings)
    changed = setup.save()
    _report(setup, changed, _summary(known_client, settings, has_changed=bool(changed)), as_json=as_json)


def _uninstall(setup: Setup, *, as_json: bool) -> None:
    setup.remove()
    changed = setup.save()
    if changed:
        line = f"Removed the server from {setup.client.title}. Your artifacts are still in the store."
    else:
        line = f"{setup.client.title} has no such server; nothing to do."
    _report(setup, changed, [line], as_json=as_json)


def _add(setup: Setup, *, may_ask: bool, yes: bool) -> Settings:
    from artifact_mcp.cli.clients.launch import Launch
    from artifact_mcp.content.names import check_id

    own_settings = options.settings()
    check_id(own_settings.workspace, "workspace id")
    offer.names(own_settings)  # refuses a misspelt tool now, and not at the client's next start
    given = Launch.from_here(options.flags(), own_settings)
    for root in given.roots:
        if not Path(root).is_dir():
            raise click.UsageError(printable(f"The root {quoted(root)} is not a folder."))
    if not setup.client.has_projects:
        with_earlier = given.over(Launch.from_entry(setup.entry or {}))
        if with_earlier.settings().roots is None:
            given = replace(given, roots=_offer_roots(setup, may_ask=may_ask, yes=yes))
    return setup.add(given)


def _offer_roots(setup: Setup, *, may_ask: bool, yes: bool) -> list[str]:
    """Return those of the usual folders that the person allows, for a client that has no project to serve as root."""
    allowed = []
    for folder in _usual_folders():
        if yes or (may_ask and click.confirm(printable(f"Let it read files in {folder}?"), default=True)):
            allowed.append(str(folder))
    if not allowed:
        setup.notes.append(
            f"{setup.client.title} has no project folder, so it can read none of your files by path. "
            "Repeat with --yes for Downloads, Documents and Desktop, or with --root DIR."
        )
    return allowed


def _usual_folders() -> list[Path]:
    import platformdirs

    usual = (platformdirs.user_downloads_path(), platformdirs.user_documents_path(), platformdirs.user_desktop_path())
    # Desktops point a folder that has been switched off at the home itself.
    return [folder for folder in dict.fromkeys(usual) if folder.is_dir() and not Path.home().is_relative_to(folder)]


def _offer_approval(setup: Setup, *, may_ask: bool) -> None:
    if not setup.client.approvals or setup.approves_reading:
        return
    if may_ask:
        question = f"Let {setup.client.title} read, search and list without asking each time?"
        setup.approve_reading(click.confirm(question, default=True))
    else:
        setup.notes.append("To have it read, search and list without asking, repeat with --approve-reading.")


def _make_staging_folder(settings: Settings) -> None:
    """A client passes over a writable folder that is not there."""
    from artifact_mcp.store.storage import disk

    with disk.translated_errors():
        disk.make_folder(settings.staging_root)


def _summary(client: KnownClient, settings: Settings, *, has_changed: bool) -> list[str]:
    when = "now" if has_changed else "already"
    workspace = settings.workspace
    if settings.read_only:
        workspace += " (read-only)"
    lines = [
        f"{client.title} is {when} set up.",
        f"  Home       {settings.home}",
        f"  Workspace  {workspace}",
        f"  Roots      {_describe_roots(client, settings)}",
    ]
    if client.writable_folders:
        lines.append(f"  Staging    {settings.staging_root} (the agent may write here)")
    lines.append(client.next_step)
    return lines


def _describe_roots(client: KnownClient, settings: Settings) -> str:
    if not settings.roots:
        return "the open project" if client.has_projects else "none"
    roots = ", ".join(map(str, settings.roots))
    if client.has_projects:
        roots += " (in place of the open project)"
    return roots


def _report(setup: Setup, changed: list[Path], lines: list[str], *, as_json: bool) -> None:
    if as_json:
        print_json({"client": setup.client.name, "changed": [str(path) for path in changed], "notes": setup.notes})
        return
    for path in changed:
        say_line(f"Wrote {path}")
    for line in lines:
        say_line(line)
    _print_notes(setup)


def _print_preview(setup: Setup, *, as_json: bool) -> None:
    """Stdout holds only the entry's own file, so that it can be piped."""
    if as_json:
        contents = {str(path): file.text for path, file in setup.files.items()}
        print_json({"client": setup.client.name, "files": contents, "notes": setup.notes})
        return
    for path, file in setup.files.items():
        say_line(f"For {path}:", err=True)
        say(file.text.rstrip("\n"), err=file is not setup.entry_file)
    _print_notes(setup)


def _print_notes(setup: Setup) -> None:
    for note in setup.notes:
        say_line(f"Note: {note}", err=True)


COMMANDS = [install]
