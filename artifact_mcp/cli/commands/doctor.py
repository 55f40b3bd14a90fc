"""`doctor`: why does it not work?"""

from __future__ import annotations

import platform
from collections.abc import Iterator
from dataclasses import asdict

import click

from artifact_mcp._version import __version__
from artifact_mcp.cli import options
from artifact_mcp.cli.diagnosis import Diagnosis
from artifact_mcp.cli.output import print_json, say, worded
from artifact_mcp.errors import ArtifactError
from artifact_mcp.settings import Settings, variable
from artifact_mcp.system import logs

_COLOURS = {"ok": "green", "note": "yellow", "problem": "red"}
_STATUS_WIDTH = 8
_TOPIC_WIDTH = 15


@click.command()
@options.json_option
@options.store_options
@options.tool_options
def doctor(as_json: bool) -> None:
    """Find out why something does not work. Exits with 1 if there is a problem.

    Starts the server as a client would, and looks at the home, roots, libraries and each client's configuration.
    Every problem comes with its remedy.
    """
    diagnoses = []
    for diagnosis in _examine():
        diagnoses.append(diagnosis)
        if not as_json:
            _show(diagnosis)
    problems = [diagnosis for diagnosis in diagnoses if diagnosis.status == "problem"]
    if as_json:
        print_json({"ok": not problems, "findings": [asdict(diagnosis) for diagnosis in diagnoses]})
    elif problems:
        say(f"\n{len(problems)} problem(s).")
    else:
        say("\nNo problems.")
    if problems:
        raise SystemExit(1)


def _examine() -> Iterator[Diagnosis]:
    versions = f"artifact-mcp {__version__}, Python {platform.python_version()}, {platform.system()}"
    yield Diagnosis("version", "ok", versions)
    try:
        settings = Settings.load(**options.flags())
    except ArtifactError as error:
        yield Diagnosis("settings", "problem", error.message, "Correct or unset it, and run this again.")
        return
    logs.configure("error")
    from artifact_mcp.cli.diagnosis import clients, machine

    yield from machine.home(settings)
    yield from machine.roots(settings)
    yield from machine.libraries(settings)
    yield _try_own_server(settings)
    yield from clients.configurations(settings)


def _try_own_server(settings: Settings) -> Diagnosis:
    """Start the server as a client would, if `install` had been given the flags and variables of this command."""
    from artifact_mcp.cli.clients.launch import Launch
    from artifact_mcp.cli.diagnosis import probe
    from artifact_mcp.system.own_command import own_command

    launch = Launch.from_here(options.flags(), settings)
    result = probe.start([*own_command(), *launch.arguments], {**launch.env, variable("home"): str(settings.home)})
    if result.works:
        return Diagnosis("server", "ok", result.message)
    remedy = "Mend the cause that it names; if it names none, install artifact-mcp again."
    return Diagnosis("server", "problem", result.message, remedy)


def _show(diagnosis: Diagnosis) -> None:
    status = click.style(diagnosis.status.ljust(_STATUS_WIDTH), fg=_COLOURS[diagnosis.status])
    click.echo(status + diagnosis.topic.ljust(_TOPIC_WIDTH) + worded(diagnosis.message))
    if diagnosis.remedy:
        indent = " " * (_STATUS_WIDTH + _TOPIC_WIDTH)
        say(f"{indent}-> {worded(diagnosis.remedy)}")


COMMANDS = [doctor]
