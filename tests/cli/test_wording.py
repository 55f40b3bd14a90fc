import re
from string import Formatter

import click
import pytest

from artifact_mcp import settings
from artifact_mcp.advice import Advice
from artifact_mcp.cli import program
from artifact_mcp.cli.output import print_notices
from artifact_mcp.cli.wording import FOR_COMMAND_LINE
from artifact_mcp.notices import Notice
from tests.store.helpers import put

FLAG = re.compile(r"--[a-z][a-z-]*")
CODE = re.compile(r"`([^`]*)`")
every_advice = pytest.mark.parametrize("advice", FOR_COMMAND_LINE, ids=lambda advice: advice.name)


def placeholders(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name is not None}


def flags_of(command):
    return {flag for parameter in command.params for flag in parameter.opts}


@pytest.fixture
def commands():
    context = click.Context(program)
    return {name: program.get_command(context, name) for name in program.list_commands(context)}


def test_every_advice_is_worded():
    assert set(FOR_COMMAND_LINE) == set(Advice)


@every_advice
def test_a_wording_uses_only_the_placeholders_of_its_advice(advice):
    assert placeholders(FOR_COMMAND_LINE[advice]) <= placeholders(advice.value)


@every_advice
def test_a_wording_names_only_what_the_command_line_has(advice, commands):
    text = FOR_COMMAND_LINE[advice]
    for code in CODE.findall(text):
        program_name, command_name, *_ = code.split()
        assert program_name == "artifact-mcp"
        assert set(FLAG.findall(code)) <= flags_of(commands[command_name])
    all_flags = set().union(*map(flags_of, commands.values()))
    assert set(FLAG.findall(text)) <= all_flags
    variables = {settings.variable(setting.name) for setting in settings.variables()}
    assert set(re.findall(r"ARTIFACT_MCP_\w+", text)) <= variables
    tool_or_argument = r"artifact_\w+|\b[a-z]+[A-Z]\w*"
    assert re.findall(tool_or_argument, re.sub(r"\{\w+\}", "", text)) == []


def test_a_notice_is_one_line_and_advice_that_is_left_out_is_none(capsys):
    print_notices(["A plain\nfact.", Notice(Advice.WAIT_FOR_TEXT), Notice("No sheets.", Advice.LEAVE_SHEET_OUT)])
    assert capsys.readouterr().err == "A plain\\nfact.\nNo sheets. Leave --sheet out.\n"


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["put", "folder"], "save all its files with `artifact-mcp put --sync`."),
        (["put", "--sync", "folder", "--type", "text/plain"], "--expect-version and --type are for one file"),
        (["put", "--ttl", "9999w"], "--ttl must be above 0"),
        (["query", "folder"], "`artifact-mcp put --sync`"),
    ],
)
def test_an_error_names_flags(cli, project, arguments, advice):
    (project / "folder").mkdir()
    assert advice in cli(*arguments, status=1).stderr


def test_a_guessed_charset_points_to_the_flag(cli, store, admin):
    put(store, admin, "Привет, как дела? Это пример текста на русском языке.\n".encode("cp1251") * 3)
    assert "`artifact-mcp read --charset`" in cli("read", "note.txt").stderr
    (for_programs,) = cli.json("read", "note.txt")["notices"]
    assert for_programs.endswith(Advice.GIVE_CHARSET.value)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["read", "a.csv", "--pages", "1", "--sheet", "A"], "Give --pages or --sheet, not both."),
        (["read", "a.csv", "--pages", "1"], "Leave --pages out."),
        (["read", "a.csv", "--sheet", "A"], "Leave --sheet out."),
        (["query", "a.csv", "SHOW TABLES"], "Run `artifact-mcp query` without SQL"),
        (["mv", "a.csv", ""], "The name must be a file name"),
    ],
)
def test_a_refusal_of_an_argument_names_its_flag(cli, store, admin, arguments, advice):
    put(store, admin, "a,b\n1,2\n", "a.csv")
    assert advice in cli(*arguments, status=1).stderr


def test_json_keeps_the_wording_for_programs(cli, project):
    (project / "folder").mkdir()
    assert cli.json("put", "folder", status=1)["failures"][0]["message"].endswith(Advice.SYNC_THE_FOLDER.value)
    assert cli.json("query", "folder", status=1)["message"].endswith(Advice.SYNC_THE_FOLDER.value)


def test_a_failure_starts_with_its_argument_only_among_several(cli, project):
    (project / "a").write_text("a")
    (project / "e").write_text("too large")
    limit = {"ARTIFACT_MCP_MAX_FILE_BYTES": "2"}
    among_several = cli("put", "a", "e", env=limit, status=1).stderr
    alone = cli("put", "e", env=limit, status=1).stderr
    assert among_several == alone.replace("Error: ", "Error: e: ")
