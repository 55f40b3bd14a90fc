import json
import re

from tests import documents
from tests.processes import REPOSITORY, run


def test_the_demo_makes_its_own_files_and_leaves_the_real_home_alone(env, home):
    shown = run("demo", env=env).stdout
    for expected in ("# Supply contract", "960 x 600 px", "# Launch checklist", "Saved 4 file(s)"):
        assert expected in shown
    assert re.search(r"```text\n(.*?)```", (REPOSITORY / "README.md").read_text("utf-8"), re.DOTALL)[1] in shown
    assert not home.exists()


def test_the_demo_shows_given_files_safely_in_any_locale(env, tmp_path):
    (tmp_path / "ü✓.txt").write_text("plain \x1b[2J ✓", encoding="utf-8")
    (tmp_path / "locked.pdf").write_bytes(documents.pdf_bytes(["x"], password="pw"))
    shown = run(
        "demo", "ü✓.txt", "locked.pdf", env=env | {"PYTHONIOENCODING": "cp1251"}, cwd=tmp_path, status=1, text=False
    ).stdout
    assert b"plain \\x1b[2J \\u2713" in shown
    assert b"needs_password" in shown


def test_tools_shows_the_schemas(env):
    assert len(json.loads(run("tools", "--json", env=env).stdout)) == 12
    assert json.loads(run("tools", "artifact.get", "--json", env=env).stdout)["inputSchema"]["required"] == [
        "artifactKey"
    ]
    assert "expectedVersionId" in run("tools", "artifact_put", env=env).stdout
