import pytest

from tests.documents import image_bytes, pdf_bytes
from tests.platforms import posix_only
from tests.store.helpers import names, put


def listed(cli, *arguments, **options):
    return [artifact["filename"] for artifact in cli.json(*arguments, **options)["artifacts"]]


def test_ls_is_a_table_newest_first(cli, store, admin):
    first, second = put(store, admin, name="[bold]a.txt"), put(store, admin, "{}", "b.json")
    header, *rows = (line.split() for line in cli("ls").stdout.splitlines())
    assert header == ["ID", "Created", "Size", "Kind", "Name"]
    assert [(row[0], *row[3:]) for row in rows] == [
        (second.id, "2", "bytes", "json", "b.json"),
        (first.id, "5", "bytes", "text", "[bold]a.txt"),
    ]


def test_an_empty_store_says_what_to_do(cli):
    done = cli("ls")
    assert (done.stdout, "put FILE" in done.stderr) == ("", True)
    assert cli.json("ls") == {"artifacts": [], "truncated": False}


def test_filters(cli, store, admin, project):
    put(store, admin, name="Plan.txt", namespace="plans", folder=str(project))
    put(store, admin, "{}", "data.json")
    assert listed(cli, "ls", "plan") == listed(cli, "ls", "--here") == ["Plan.txt"]
    assert listed(cli, "ls", "--namespace", "plans") == ["Plan.txt"]
    assert listed(cli, "ls", "--kind", "json") == ["data.json"]
    assert listed(cli, "ls", "--workspace", "other") == []


def test_a_cut_list_says_so_and_all_has_no_cut(cli, store, admin):
    for number in range(520):
        put(store, admin, name=f"{number} pear.txt")
    assert "There are more" in cli("ls").stderr
    assert len(listed(cli, "ls", "--limit", "510")) == 510
    assert listed(cli, "ls", "--all") == [f"{number} pear.txt" for number in reversed(range(520))]
    assert len(set(listed(cli, "search", "pear", "--all"))) == 520


def test_search_needs_no_server_and_gives_the_page(cli, store, admin):
    put(store, admin, pdf_bytes(["Nothing", "The walrus budget"]), "a.pdf")
    put(store, admin, "another budget")
    (hit,) = cli.json("search", "walrus", "budget")["artifacts"]
    assert (hit["filename"], hit["page"], "walrus" in hit["snippet"]) == ("a.pdf", 2, True)
    assert "page 2:" in cli("search", "walrus").stdout
    assert cli("search", '"(OR*').stderr == "Nothing matches.\n"


def test_search_gives_a_person_the_closest_files_and_a_program_none(cli, store, admin):
    put(store, admin, "The battery is flat.")
    shown = cli("search", "which", "batteries", "are", "flat")
    assert ("The battery is flat." in shown.stdout, "these come closest" in shown.stderr) == (True, True)
    assert cli.json("search", "which", "batteries", "are", "flat")["artifacts"] == []


@posix_only("pseudo-terminals")
def test_control_characters_do_not_reach_the_terminal(cli, store, admin, project):
    put(store, admin, "walrus \x1b]0;owned\x07 text", description="\x1b]0;owned\x07")
    (project / "\x1b]0;owned\x07.txt").write_text("x")
    for arguments, status in [
        (["put", "\x1b]0;owned\x07.txt"], 0),
        (["put", "gone\x1b]0;owned\x07"], 1),
        (["get", "gone\x1b]0;owned\x07"], 1),
        (["search", "walrus"], 0),
        (["ls"], 0),
    ]:
        shown = cli.on_terminal(*arguments, status=status)
        assert "owned" in shown
        assert "\x1b]" not in shown
        assert "\x07" not in shown


def test_a_locale_that_cannot_spell_a_name(cli, store, admin):
    put(store, admin, name="ü✓.txt")
    assert "\\u2713.txt" in cli("ls", env={"PYTHONIOENCODING": "cp1251"}).stdout
    assert listed(cli, "ls", env={"PYTHONIOENCODING": "cp1251"}) == ["ü✓.txt"]


@pytest.mark.parametrize(("name", "asked"), [("art_deco", "art_deco"), ("Cafe\u0301\u202f1.txt", "café 1.TXT")])
def test_a_name_will_do_for_an_id(cli, store, admin, name, asked):
    put(store, admin, "found", name)
    assert cli("read", asked).stdout == "found"


def test_a_shared_name_is_never_guessed(cli, store, admin):
    twins = [put(store, admin), put(store, admin)]
    complaint = cli("rm", "note.txt", status=1).stderr
    assert all(twin.id in complaint for twin in twins)
    assert "Did you mean 'note.txt'" in cli("rm", "note", status=1).stderr
    assert len(names(store, admin)) == 2


def test_rm_and_restore(cli, store, admin):
    put(store, admin)
    assert "artifact-mcp restore art_" in cli("rm", "note.txt").stdout
    assert "[deleted]" in cli("get", "note.txt", status=1).stderr
    put(store, admin, "another")
    assert cli("read", "note.txt").stdout == "another"
    assert listed(cli, "ls", "--deleted") == ["note.txt"]

    assert cli.json("restore", "note.txt")["artifacts"][0]["status"] == "ready"
    assert names(store, admin) == ["note.txt", "note.txt"]


def test_purge_asks_a_person_and_leaves_no_byte(cli, store, admin, home):
    secret = "xylophone-quagmire"
    put(store, admin, f"{secret} " * 10_000)
    put(store, admin, secret, "small.txt")
    assert len(listed(cli, "search", "xylophone")) == 2

    cli.on_terminal("rm", "--purge", "note.txt", typed="n\n")
    assert len(names(store, admin)) == 2
    cli.on_terminal("rm", "--purge", "note.txt", typed="y\n")
    assert cli.json("rm", "--purge", "small.txt")["artifacts"][0]["status"] == "purged"

    assert names(store, admin, deleted="include") == []
    store.close()  # opening a database's files would drop this process's locks on them
    assert [path for path in home.rglob("*") if path.is_file() and b"quagmire" in path.read_bytes()] == []


def test_a_screenshot_is_an_image(cli, store, admin):
    put(store, admin, image_bytes(), "shot.png", kind="screenshot")
    assert listed(cli, "ls", "--kind", "image") == ["shot.png"]


@pytest.mark.parametrize("redirected", ["ls >/dev/full", "ls --json >/dev/full", "put a.txt >/dev/full"])
@posix_only("/dev/full")
def test_output_that_cannot_be_written_is_one_clear_error(cli, store, admin, project, redirected):
    put(store, admin)
    (project / "a.txt").write_text("a")
    done = cli.in_shell(redirected)
    assert (done.returncode, done.stderr.count("\n"), "no space left" in done.stderr) == (1, 1, True)


@posix_only("/dev/stdout")
def test_closed_streams_and_stdout_by_its_path(cli, store, admin):
    put(store, admin)
    assert cli.in_shell("get note.txt -o /dev/stdout <&-").stdout == "hello"
    done = cli.in_shell("put <&- >&-")
    assert (done.returncode, done.stderr) == (0, "")
