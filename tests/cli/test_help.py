import pkgutil
import shlex
import subprocess
import sys
from importlib import import_module

import pytest

from artifact_mcp.cli import commands
from tests.processes import COMMAND, environment
from tests.store.helpers import put

PROMISED = """serve rpc demo put get read ls search rm restore link open tools install doctor token workspace
    check gc backup copy"""


def test_help_lists_every_command_and_imports_nothing_heavy(cli, home):
    done = cli("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    listed = {line.split()[0] for line in done.stdout.partition("Commands:\n")[2].splitlines()}
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert listed >= set(PROMISED.split())
    assert "click" in imported
    assert not imported & {"mcp", "pydantic", "anyio", "rich", "fastapi", "sqlite3", "tomlkit", "artifact_mcp.store"}
    assert not home.exists()


def test_every_command_and_flag_explains_itself():
    from artifact_mcp.cli import program

    def unexplained(command):
        if not command.help:
            yield command.name
        for parameter in command.params:
            if parameter.param_type_name == "option" and not parameter.help:
                yield parameter.opts[0]
        for name in getattr(command, "list_commands", lambda _: ())(None):
            yield from unexplained(command.get_command(None, name))

    assert list(unexplained(program)) == []


def test_an_unknown_command_or_bad_setting_is_wrong_usage(cli):
    assert "No such command" in cli("list", status=2).stderr
    assert "ARTIFACT_MCP_QUOTA_BYTES" in cli("ls", env={"ARTIFACT_MCP_QUOTA_BYTES": "lots"}, status=2).stderr


@pytest.fixture
def press_tab(cli, tmp_path):
    """What a real bash offers for the last word of a line."""
    program = tmp_path / "bin" / "artifact-mcp"
    program.parent.mkdir()
    program.write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    program.chmod(0o755)

    def press_tab(*words):
        script = f"""PATH={shlex.quote(str(program.parent))}:$PATH
            eval "$(artifact-mcp completion bash)"
            COMP_WORDS=(artifact-mcp {shlex.join(words)}); COMP_CWORD={len(words)}
            _artifact_mcp_completion artifact-mcp
            printf '%s\\n' "${{COMPREPLY[@]}}" """
        done = subprocess.run(["bash", "-c", script], env=environment(cli.env), capture_output=True, text=True)
        assert done.stderr == ""
        return done.stdout.split()

    return press_tab


@pytest.mark.skipif(sys.platform != "linux", reason="needs bash 4.4")
class TestCompletion:
    def test_commands_and_choices(self, press_tab, home):
        assert press_tab("re") == ["read", "restore"]
        assert press_tab("install", "claude") == ["claude-code", "claude-desktop"]
        assert press_tab("get", "") == []
        assert not home.exists()

    def test_artifacts_by_name_where_that_is_safe_and_clear(self, press_tab, store, admin):
        put(store, admin, name="report.txt")
        store.lifecycle.delete(admin, put(store, admin, name="removed.txt").id)
        by_id = [put(store, admin, name=name).id for name in ("twin", "twin", "re $(date).txt")]

        assert press_tab("get", "re") == ["report.txt"]
        assert press_tab("restore", "") == ["removed.txt"]
        assert set(press_tab("read", "")) == {"report.txt", *by_id}
        assert press_tab("read", "--workspace", "other", "") == []


def test_every_command_is_listed_with_its_module():
    modules = [
        import_module(f"{commands.__name__}.{module.name}") for module in pkgutil.iter_modules(commands.__path__)
    ]
    found = {command.name: module.__name__.rpartition(".")[2] for module in modules for command in module.COMMANDS}
    assert found == commands.MODULES
