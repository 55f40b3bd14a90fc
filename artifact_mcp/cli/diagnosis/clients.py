"""The clients' configuration files."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from artifact_mcp.cli.clients import jsonc
from artifact_mcp.cli.clients.config_file import ConfigFile
from artifact_mcp.cli.clients.known import CLIENTS, Client, Scope
from artifact_mcp.cli.clients.launch import Launch, entry_arguments, is_secret, is_temporary, lasting_install
from artifact_mcp.cli.clients.setup import Setup, staging_folder
from artifact_mcp.cli.diagnosis import Finding, machine, probe
from artifact_mcp.errors import ArtifactError
from artifact_mcp.settings import Settings
from artifact_mcp.system import programs


def configurations(own: Settings) -> Iterator[Finding]:
    scopes: list[Scope] = ["user"]
    with suppress(OSError):  # the working directory may be gone
        if Path.cwd().resolve() != Path.home().resolve():
            scopes.append("project")
    absent = []
    for client in CLIENTS.values():
        found = [each for scope in scopes if client.entry.path(scope) for each in _examine(Setup(client, scope), own)]
        yield from found
        if not found:
            absent.append(client.name)
    if len(absent) == len(CLIENTS):
        yield Finding("clients", "note", "No client is set up.", f"artifact-mcp install {'|'.join(CLIENTS)}")
    elif absent:
        yield Finding("clients", "ok", f"Not set up: {', '.join(absent)}.")


def _examine(setup: Setup, own: Settings) -> Iterator[Finding]:
    client = setup.client
    install = f"artifact-mcp install {client.name}{' --scope project' * (setup.scope == 'project')}"
    try:
        if (entry := setup.entry) is None:
            return
        file = setup.file(client.entry)
        if "url" in entry:
            yield Finding(client.name, "ok", f"{file.path} names a remote server, which was not tried.")
            return
        if _has_placeholders(client, entry):
            yield Finding(
                client.name, "ok", f"{file.path} has variables for the client to fill in, so it was not tried."
            )
            return
        settings = Launch.from_entry(entry).settings()
        problems = [Finding(client.name, "problem", *each) for each in _problems(setup, entry, settings, install)]
    except ArtifactError as error:
        yield Finding(client.name, "problem", error.message, f"Mend {client.entry.path(setup.scope)}, then: {install}")
        return
    if problems:
        yield from problems
    elif setup.scope == "project":  # the working directory may be someone else's repository
        yield Finding(client.name, "ok", f"{file.path} looks right. A project's command is never run from here.")
    else:
        outcome = probe.start([entry["command"], *entry_arguments(entry)], _environment(client, entry))
        remedy = None if outcome.works else f"Mend the cause, or start afresh: {install} --remove; {install}"
        yield Finding(client.name, "ok" if outcome.works else "problem", f"{file.path}: {outcome.message}", remedy)
    for message, remedy in _notes(setup, entry, settings, own, install):
        yield Finding(client.name, "note", message, remedy)


def _problems(setup: Setup, entry: dict[str, Any], settings: Settings, install: str) -> Iterator[tuple[str, str]]:
    client, command = setup.client, entry.get("command")
    file = setup.file(client.entry)
    if not _is_strict_enough(client, file):
        what = "comments or a trailing comma" if client.syntax == "json" else "a trailing comma"
        yield f"{file.path} has {what}, which {client.title} cannot read.", "Take them out."
    if not (isinstance(command, str) and programs.find(command)):
        yield f"{file.path} runs {command}, which is not there or cannot be run.", install
    for key, harm in client.harmful.items():
        if entry.get(key) is True:
            yield f"{file.path} has `{key} = true`, so {harm}.", install
    place = client.writable_folders
    if place and not settings.read_only and staging_folder(settings) not in setup.file(place).items(place.keys):
        yield f"The agent may not write to the staging folder, {settings.staging_root}.", install
    for fault in filter(None, map(machine.root_fault, settings.roots or ())):
        yield fault, f"{install} --root DIR"


def _notes(
    setup: Setup, entry: dict[str, Any], settings: Settings, own: Settings, install: str
) -> Iterator[tuple[str, str]]:
    client, command = setup.client, str(entry.get("command"))
    if entry.get("enabled") is False or entry.get("disabled") is True:
        yield "The server is switched off.", f"Switch it on in {client.title}."
    if not Path(command).is_absolute() and programs.find(command):
        yield f"{command} is looked up on PATH, and {client.title} may have another.", install
    if is_temporary(command):
        yield f"{command} is in a cache, and may vanish.", f"{lasting_install()}; {install}"
    if not client.entry.project and not settings.roots:
        yield "It has no roots, so it can read none of your files by path.", f"{install} --root DIR"
    if (settings.home, settings.workspace) != (own.home, own.workspace):
        message = f"It uses the workspace {settings.workspace} in {settings.home}, and this command line does not."
        yield message, "Give --home and --workspace to see its artifacts here."
    secrets = [
        name for name, value in Launch.from_entry(entry).env.items() if is_secret(name, value) and "$" not in value
    ]
    if secrets and setup.scope == "project":
        yield f"The project's file holds {', '.join(secrets)}.", "Move them to a private file, and give --env-file."


def _has_placeholders(client: Client, entry: dict[str, Any]) -> bool:
    """Other than those that `install` writes."""
    values = [value for name, value in _environment(client, entry).items() if name not in client.fixed_env]
    return any("${" in each for each in (str(entry.get("command")), *entry_arguments(entry), *values))


def _is_strict_enough(client: Client, file: ConfigFile) -> bool:
    try:
        if client.syntax != "lenient":
            json.loads(file.text if client.syntax == "json" else jsonc.without_comments(file.text))
    except ValueError:
        return False
    return True


def _environment(client: Client, entry: dict[str, Any]) -> dict[str, str]:
    """With the variables that the entry only names taken from here."""
    env = Launch.from_entry({"env": entry.get("env")}).env
    named = [name for name, value in env.items() if client.reference and value == client.reference % name]
    named += entry_arguments({"args": entry.get(client.forwards_by or "")})
    return {**env, **{name: os.environ.get(name, "") for name in named}}
