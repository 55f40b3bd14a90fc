"""`doctor`: why does it not work?"""

from __future__ import annotations

import platform
from collections.abc import Iterator
from dataclasses import asdict

import click

from artifact_mcp._version import __version__
from artifact_mcp.cli import options
from artifact_mcp.cli.diagnosis import Finding
from artifact_mcp.cli.output import print_json, printable, say
from artifact_mcp.errors import ArtifactError
from artifact_mcp.settings import Settings, variable
from artifact_mcp.system import logs

_COLOURS = {"ok": "green", "note": "yellow", "problem": "red"}


@click.command()
@options.json_option
@options.store_options
@options.tool_options
def doctor(as_json: bool) -> None:
    """Find out why something does not work. Exits with 1 if there is a problem.

    Starts the server as a client would, and looks at the home, roots, libraries and each client's configuration.
    Every problem comes with its remedy.
    """
    findings = []
    for finding in _examine():
        findings.append(finding)
        if not as_json:
            _show(finding)
    problems = sum(finding.status == "problem" for finding in findings)
    if as_json:
        print_json({"ok": not problems, "findings": [asdict(finding) for finding in findings]})
    else:
        say(f"\n{problems} problem(s)." if problems else "\nNo problems.")
    if problems:
        raise SystemExit(1)


def _examine() -> Iterator[Finding]:
    yield Finding(
        "version", "ok", f"artifact-mcp {__version__}, Python {platform.python_version()}, {platform.system()}"
    )
    try:
        settings = Settings.load(**options.flags())
    except ArtifactError as error:
        yield Finding("settings", "problem", error.message, "Correct or unset it, and run this again.")
        return
    logs.configure("error")
    from artifact_mcp.cli.clients.launch import Launch
    from artifact_mcp.cli.diagnosis import clients, machine, probe
    from artifact_mcp.system.own_command import own_command

    yield from machine.home(settings)
    yield from machine.roots(settings)
    yield from machine.libraries(settings)
    launch = Launch.from_here(options.flags(), settings)
    outcome = probe.start([*own_command(), *launch.arguments], {**launch.env, variable("home"): str(settings.home)})
    remedy = None if outcome.works else "Mend the cause that it names; if it names none, install artifact-mcp again."
    yield Finding("server", "ok" if outcome.works else "problem", outcome.message, remedy)
    yield from clients.configurations(settings)


def _show(finding: Finding) -> None:
    status = click.style(f"{finding.status:<8}", fg=_COLOURS[finding.status])
    click.echo(f"{status}{finding.topic:<15}{printable(finding.message)}")
    if finding.remedy:
        say(f"{'':<23}-> {printable(finding.remedy)}")


COMMANDS = [doctor]
