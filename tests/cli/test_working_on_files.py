import json

import pytest

from tests.platforms import HAS_LINKS
from tests.store.helpers import put


def tree(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()}


def test_a_synced_folder_is_exported_as_it_was(cli, project, tmp_path):
    (project / "src" / "deep").mkdir(parents=True)
    (project / "src" / "a.txt").write_text("a")
    (project / "src" / "deep" / "a.txt").write_text("b")
    assert cli("put", "--sync", "src").stdout == "src: 2 added, 0 updated, 0 unchanged, 0 skipped\n"
    assert cli.json("put", "--sync", "src")["unchanged"] == 2
    for _ in range(2):
        assert cli("export", tmp_path / "out").returncode == 0
        assert tree(tmp_path / "out") == tree(project / "src")
    cli("get", "a.txt", "deep/a.txt", "-o", f"{tmp_path}/got/")
    assert tree(tmp_path / "got") == tree(project / "src")


def test_export_settles_equal_names_and_stays_inside_its_folder(cli, store, admin, tmp_path):
    saved = [
        "r.txt",
        "R.txt",
        "r-2.txt",
        "d",
        "d/x.txt",
        "../../up.txt",
        "link/y.txt",
        "mine.txt",
        "C:/con.txt",
        "z.md",
    ]
    for number, name in enumerate(saved):
        put(store, admin, str(number), name)
    (out := tmp_path / "a" / "out").mkdir(parents=True)
    (tmp_path / "elsewhere").mkdir()
    if HAS_LINKS:
        (out / "link").symlink_to(tmp_path / "elsewhere")
    else:
        (out / "link").touch()
    (out / "mine.txt").write_text("mine")
    cli("export", out, "--kind", "text")
    assert {name: text for name, text in tree(out).items() if text} == {
        "r.txt": "0", "R-3.txt": "1", "r-2.txt": "2", "d-2": "3", "d/x.txt": "4", "up.txt": "5", "link-2/y.txt": "6",
        "mine.txt": "mine", "mine-2.txt": "7", "C_/_con.txt": "8", "z.md": "9",
    }  # fmt: skip
    assert not tree(tmp_path / "elsewhere")
    assert [artifact["filename"] for artifact in cli.json("export", tmp_path / "some", "*.md")["artifacts"]] == ["z.md"]


def test_query_takes_an_artifact_or_a_file(cli, store, admin, tmp_path):
    put(store, admin, "k;n\na;1,5\nb;2\n", "a.csv")
    (tmp_path / "b.csv").write_text("k,label\na,Ant\n")
    done = cli("query", "a.csv", "SELECT label, n FROM t JOIN t2 USING (k)", "--with", tmp_path / "b.csv")
    assert (done.stdout, "decimals" in done.stderr) == ("label,n\nAnt,1.5\n", True)
    assert cli("query", "a.csv").stdout.splitlines()[0] == "t: 2 rows"


def test_mv_info_diff_and_versions_by_number(cli, store, admin):
    saved = put(store, admin, "one\ntwo\n", "a.txt")
    put(store, admin, "later", "b.pdf.txt")
    put(store, admin, "one\n2\n", "a.txt", artifact_id=saved.id)
    assert cli.json("mv", "a.txt", "old/", "--description", "counted")["filename"] == "old/a.txt"
    assert "counted" in cli("info", saved.id).stdout
    assert (
        cli("diff", saved.id).stdout
        == "--- a.txt\tversion 1\n+++ old/a.txt\tversion 2\n@@ -1,2 +1,2 @@\n one\n-two\n+2\n"
    )
    assert cli("get", saved.id, "--version", "1", "-o", "-").stdout == "one\ntwo\n"
    listed = [
        [artifact["filename"] for artifact in cli.json("ls", *more)["artifacts"]]
        for more in (["--sort", "changed"], ["A.*"], ["*.pdf"])
    ]
    assert listed == [["old/a.txt", "b.pdf.txt"], ["old/a.txt"], []]


@pytest.mark.parametrize(
    ("arguments", "reason"), [(["info", "nothing"], "not_found"), (["ls", "--sort", "colour"], "invalid_argument")]
)
def test_with_json_a_failure_is_json_and_reading_makes_no_home(cli, home, arguments, reason):
    done = cli(*arguments, "--json", status=None)
    assert (done.returncode > 0, json.loads(done.stdout)["reason"], home.exists()) == (True, reason, False)


def test_sync_warns_of_a_replaced_edit_before_it_names_skips(cli, store, admin, project):
    (project / "z.txt").write_text("one")
    edited = store.editor.edit(admin, store.sync.run(admin, "z.txt").artifact.id, append=" more").artifact
    (project / "z.txt").write_text("changed on disk")
    for number in range(11):
        (project / f".env.{number}").write_text("secret")
    done = cli("put", "--sync", ".", "--json")
    (warning,) = json.loads(done.stdout)["warnings"]
    assert edited.version.id in warning
    assert done.stderr.splitlines()[0] == warning


def test_export_names_what_deny_made_it_skip(cli, store, admin, project):
    for name in (".env", ".git/config", "a.txt"):
        put(store, admin, "x", name)
    done = cli("export", ".")
    assert (done.returncode, tree(project)) == (0, {"a.txt": "x"})
    assert [line.split()[0] for line in done.stderr.splitlines()] == ["Skipped", "Skipped"]
    assert ".git/ in ARTIFACT_MCP_DENY" in done.stderr
    skipped = cli.json("export", ".")["skipped"]
    assert [(artifact["filename"], artifact["reason"]) for artifact in skipped] == [
        (".env", "sensitive_file"),
        (".git/config", "sensitive_file"),
    ]


def test_get_writes_a_denied_name_only_where_it_is_typed_out(cli, store, admin, project):
    env, hook, other = (put(store, admin, "x", name).id for name in (".env", ".git/config", "app/config"))
    failures = cli.json("get", env, hook, other, status=1)["failures"]
    assert [(failure["argument"], failure["reason"]) for failure in failures] == [
        (env, "sensitive_file"),
        (hook, "sensitive_file"),
    ]
    assert tree(project) == {"app/config": "x"}
    assert cli("get", env, "-o", ".env").returncode == 0
    assert (project / ".env").read_text() == "x"


@pytest.mark.skipif(not HAS_LINKS, reason="needs symbolic links")
def test_get_follows_no_link_to_a_denied_path(cli, store, admin, project, tmp_path):
    (tmp_path / ".ssh").mkdir()
    (project / "keys").symlink_to(tmp_path / ".ssh")
    saved = [put(store, admin, "x", name).id for name in ("keys/config", "app/config")]
    assert "sensitive_file" in cli("get", *saved, status=1).stderr
    assert not tree(tmp_path / ".ssh")
