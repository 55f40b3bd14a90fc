from pathlib import Path

import pytest

from artifact_mcp import ArtifactError, Settings
from tests.processes import run

TEXT = '# comment\nexport ARTIFACT_MCP_USER="José"\n\nARTIFACT_MCP_JWT_SECRET=a$b${c} # why\nOTHER=1\n'


def test_flag_then_environment_then_file_then_default(tmp_path):
    file = tmp_path / "env"
    file.write_text("ARTIFACT_MCP_USER=file\nARTIFACT_MCP_THREAD=file\nARTIFACT_MCP_TURN=file\n")
    environ = {"ARTIFACT_MCP_USER": "env", "ARTIFACT_MCP_THREAD": "env", "ARTIFACT_MCP_TURN": ""}
    settings = Settings.load(env_file=file, environ=environ, user="flag", thread=None)
    assert (settings.user, settings.thread, settings.turn, settings.workspace) == ("flag", "env", "file", "default")


@pytest.mark.parametrize(
    ("name", "given", "means"),
    [
        ("home", "/store", Path("/store").absolute()),
        ("home", Path("store"), Path("store").absolute()),
        ("output_dir", "~/out", Path.home() / "out"),
        ("roots", "/a", (Path("/a").absolute(),)),
        ("roots", Path("/a"), (Path("/a").absolute(),)),
        ("roots", ["/a", Path("b")], (Path("/a").absolute(), Path("b").absolute())),
        ("tools", ["artifact_read"], ("artifact_read",)),
        ("quota_bytes", "2KiB", 2048),
        ("read_only", "false", False),
    ],
)
def test_a_keyword_may_be_text_a_list_or_a_relative_path(name, given, means):
    assert getattr(Settings.load(environ={}, **{name: given}), name) == means


@pytest.mark.parametrize(("keyword", "says"), [("hone", "no setting 'hone'"), ("quota_bytes", "quota_bytes is 'x'")])
def test_a_bad_keyword_is_named(keyword, says):
    with pytest.raises(ArtifactError, match=says):
        Settings.load(environ={}, **{keyword: "x"})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_an_env_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "env").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    settings = Settings.load(env_file=tmp_path / "env", environ={})
    assert (settings.user, settings.jwt_secret) == ("José", "a$b${c}")
    assert "a$b" not in repr(settings)


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (TEXT.encode("cp1252"), "Line 2 .* UTF-8"),
        (b"A=1\n\nwhat is this\n", "Line 3 .* not NAME=value"),
        (b"ARTIFACT_MCP_ROOT=/a\n", "Did you mean ARTIFACT_MCP_ROOTS"),
        (b"ARTIFACT_MCP_QUOTA_BYTES=1.5\n", "ARTIFACT_MCP_QUOTA_BYTES is '1.5'"),
        (b'ARTIFACT_MCP_ROOTS="C:\\new"\n', "single quotes"),
        (b"ARTIFACT_MCP_HOME=here\n", "absolute"),
        (b"ARTIFACT_MCP_JWKS_URL=https://keys.example\n", "JWT_ISSUER"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, data, says):
    (tmp_path / "env").write_bytes(data)
    with pytest.raises(ArtifactError, match=says):
        Settings.load(env_file=tmp_path / "env", environ={})


@pytest.mark.parametrize("text", ["52428800", "52,428,800", "52_428_800", "50MiB", " 50 mib "])
def test_sizes(text):
    assert Settings.load(environ={"ARTIFACT_MCP_QUOTA_BYTES": text}).quota_bytes == 52_428_800


def test_a_code_page_in_a_comment_or_in_another_programs_variable_does_no_harm(tmp_path):
    (tmp_path / "env").write_bytes("# café\nOTHER=é\nARTIFACT_MCP_USER=ann\nAWS_REGION=eu\n".encode("cp1252"))
    settings = Settings.load(env_file=tmp_path / "env", environ={})
    assert (settings.user, settings.aws) == ("ann", {"AWS_REGION": "eu"})


def test_the_other_name_of_the_output_folder(tmp_path):
    assert Settings.load(environ={"PIONEER_ARTIFACT_OUTPUT_DIR": str(tmp_path)}).staging_root == tmp_path


def test_an_env_file_that_merely_lies_in_the_working_directory_is_not_read(env, tmp_path):
    (tmp_path / ".env").write_text("ARTIFACT_MCP_TOOL_NAMES=dotted\n")
    assert "artifact.get" not in run("tools", env=env, cwd=tmp_path).stdout
    assert "artifact.get" in run("--env-file", ".env", "tools", env=env, cwd=tmp_path).stdout
