import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from artifact_mcp import Draft, Place, Role
from artifact_mcp.store.storage import caller_files
from artifact_mcp.store.storage.content_store import Content
from tests.platforms import HAS_LINKS, HOME_VARIABLE, WINDOWS, needs_links
from tests.store.helpers import big, names, put, refused, user

KEY = "-----BEGIN {0}-----\nAAAA\n-----END {0}-----\n".format("OPENSSH PRIVATE KEY")


@pytest.fixture
def agent(admin):
    return replace(admin, kind="agent", place=Place(thread_id="thread", turn_id="turn"))


@pytest.fixture
def register(store, agent):
    return lambda path, draft=None, **options: store.registration.register(agent, str(path), draft, **options)


@pytest.fixture
def secret(tmp_path):
    (tmp_path / "outside").mkdir()
    (tmp_path / "outside" / "file.txt").write_text("secret")
    return tmp_path / "outside" / "file.txt"


@pytest.fixture(params=["by descriptor", "by path"])
def either_way_of_opening(request, monkeypatch):
    """The second is what a platform without openat does."""
    if request.param == "by path":
        monkeypatch.setattr(caller_files, "_CAN_WALK", False)


def write(path, content="content"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content)
    return path


class TestRoots:
    @pytest.mark.usefixtures("either_way_of_opening")
    def test_a_file_registers_by_any_spelling_and_stays(self, register, project, monkeypatch):
        file = write(project / "sub" / "a b#1.txt")
        (project / "link.txt").symlink_to(file) if HAS_LINKS else write(project / "link.txt")
        monkeypatch.setenv(HOME_VARIABLE, str(project))
        for path in (file, file.as_uri(), "sub/a b#1.txt", "./sub/../sub/a b#1.txt", "~/sub/a b#1.txt", "link.txt"):
            assert register(path).version.size == 7
        assert file.exists()

    def test_a_relative_path_is_tried_under_each_root(self, open_store, project, secret):
        store = open_store(roots=(project, secret.parent))
        assert store.registration.register(store.local_caller(), "file.txt").namespace == "artifact.register"

    def test_a_missing_file_gets_near_names_but_no_denied_one(self, register, project):
        write(project / "report.pdf"), write(project / ".env.local")
        with refused("file_not_found", "report.pdf"):
            register("reprot.pdf")
        with pytest.raises(Exception, match=r"There is no file '[^']*'\.$"):
            register("env.local")

    def test_outside_is_refused_whether_or_not_it_exists(self, register, project, secret):
        for path in (
            secret,
            secret.with_name("absent"),
            "../outside/file.txt",
            project / ".." / "outside" / "file.txt",
        ):
            with refused("outside_allowed_roots", project, "ARTIFACT_MCP_ROOTS"):
                register(path)

    @needs_links
    def test_a_link_out_is_refused(self, register, project, secret):
        (project / "file").symlink_to(secret)
        (project / "folder").symlink_to(secret.parent)
        (project / "loop").symlink_to("loop")
        for path in ("file", "folder/file.txt", "loop"):
            with refused("symlink_not_allowed"):
                register(path)

    @pytest.mark.usefixtures("either_way_of_opening")
    @pytest.mark.parametrize("swapped", ["sub", "sub/file.txt"])
    @needs_links
    def test_a_link_swapped_in_after_the_check_is_refused(
        self, store, admin, register, project, secret, monkeypatch, swapped
    ):
        file, open_within = write(project / "sub" / "file.txt"), caller_files.open_within

        def swap_then_open(*arguments):
            (project / swapped).rename(project / "moved")
            (project / swapped).symlink_to(secret.parent if swapped == "sub" else secret)
            return open_within(*arguments)

        monkeypatch.setattr(caller_files, "open_within", swap_then_open)
        with refused("symlink_not_allowed"):
            register(file)
        assert names(store, admin) == []

    def test_what_is_not_a_file_is_refused(self, register, project):
        (os.mkdir if WINDOWS else os.mkfifo)(project / "pipe")
        (project / "folder").mkdir()
        for path in ("pipe", "folder", project):
            with refused("not_regular_file"):
                register(path)

    @pytest.mark.parametrize("path", ["a\0b", "\ud800", "x" * 5000, "x" * 300, "file://server/share", " "])
    def test_an_impossible_path_is_a_bad_argument(self, register, path):
        with pytest.raises(Exception) as caught:  # noqa: PT011
            register(path)
        assert caught.value.form.tool_error == "invalid_input"

    @pytest.mark.parametrize("name", [".env", "a/.ENV.local", ".git/config", ".git/.env.example", ".ssh/x", "id_rsa"])
    def test_a_denied_name_is_refused_also_through_a_link(self, register, project, name):
        denied = write(project / name)
        if HAS_LINKS:
            (project / "innocent").symlink_to(denied)
        for path in (name, *["innocent"] * HAS_LINKS):
            with refused("sensitive_file", "ARTIFACT_MCP_DENY"):
                register(path)

    def test_a_private_key_is_known_by_its_content(self, register, project):
        for name, text in (("notes.txt", KEY), ("bundle.pem", "certificate\n" + KEY)):
            with refused("sensitive_file", "private key"):
                register(write(project / name, text))
        for name, text in ((".env.example", "A="), (".gitignore", "x"), ("cert.pem", "x"), ("howto.md", "So:\n" + KEY)):
            assert register(write(project / name, text)).name == name

    def test_the_stores_own_files_are_refused_inside_a_root(self, open_store, tmp_path, home):
        store = open_store(roots=(tmp_path,))
        admin = store.local_caller()
        theirs = write(store.staging.prepare(replace(admin, user="other"), Draft(name="a.txt")).path)
        for path in (home / "catalog.db", home / "catalog.db-wal", home / "blobs" / "store-id", theirs):
            with refused("sensitive_file"):
                store.registration.register(admin, str(path))

    def test_a_file_that_changes_while_it_is_read_is_refused(self, store, admin, register, project):
        file = project / "growing.log"
        file.write_bytes(big(size=3_000_000))

        def append(done, total):
            with file.open("ab") as out:
                out.write(big(size=2_000_000))

        with refused("content_mismatch", "changed"):
            register(file, progress=append)
        assert names(store, admin) == []

    @pytest.mark.parametrize(
        ("cwd", "is_root"),
        [
            *((cwd, True) for cwd in ("me/code/app", "me/Library/CloudStorage/Dropbox/app")),
            ("me/Library/Mobile Documents/com~apple~CloudDocs/app", True),
            *((cwd, False) for cwd in ("me", ".", "me/.config/app", "/", os.environ.get("SYSTEMROOT", "/etc"))),
            *((f"me/Library/{cwd}", False) for cwd in ("Mail/a/b", "CloudStorage", "CloudStorage/Dropbox")),
        ],
    )
    def test_the_default_root_is_a_project_folder_only(self, env, open_store, tmp_path, monkeypatch, cwd, is_root):
        del env["ARTIFACT_MCP_ROOTS"]
        (tmp_path / cwd).mkdir(parents=True, exist_ok=True)
        monkeypatch.setenv(HOME_VARIABLE, str(tmp_path / "me"))
        monkeypatch.chdir(tmp_path / cwd)
        store = open_store()
        assert list(store.roots.of(store.local_caller())) == [tmp_path / cwd] * is_root
        assert list(store.roots.of(user("ann"))) == []


class TestStaging:
    @pytest.mark.usefixtures("either_way_of_opening")
    def test_register_inherits_binds_and_removes(self, store, open_store, agent):
        reserved = store.staging.prepare(
            agent, Draft(name="figs/Q1: plan?", mime_type="text/markdown", description="why")
        )
        assert reserved.path == store.settings.staging_root / "default" / "thread" / "turn" / "Q1_ plan_.md"
        assert (list(reserved.path.parent.iterdir()), names(store, agent)) == ([], [])
        later, restarted = replace(agent, place=Place(thread_id="other", turn_id="other")), open_store()
        saved = restarted.registration.register(later, str(write(reserved.path)))
        (binding,) = store.artifacts.summary(agent, saved.id).bindings
        assert (saved.name, saved.description, saved.version.mime_type) == ("figs/Q1: plan?", "why", "text/markdown")
        assert (binding.kind, binding.place) == ("agent_output", agent.place)
        assert not reserved.path.exists()
        with refused("already_registered", saved.id):
            restarted.registration.register(later, str(reserved.path))

    def test_names_never_collide(self, store, agent):
        paths = [
            store.staging.prepare(agent, Draft(name=name)).path.name for name in ("r.pdf", "r.pdf", "R.PDF", "nul.txt")
        ]
        assert paths == ["r.pdf", "r-2.pdf", "R-3.PDF", "_nul.txt"]

    def test_callers_ids_cannot_steer_the_path(self, store, agent):
        sly = replace(agent, workspace="../..", place=Place(thread_id="/etc", turn_id=".."))
        path = store.staging.prepare(sly, Draft(name="../../x")).path
        assert path.resolve().parents[3] == store.settings.staging_root

    def test_other_files_in_the_folder_register_too(self, store, agent, register):
        reserved = store.staging.prepare(agent, Draft(name="report.txt", description="told"))
        extra = write(reserved.path.parent / "sub" / "extra.txt")
        assert register(extra).description == ""
        moved = register(write(reserved.path.with_name("out.txt")), prepared_path=str(reserved.path))
        assert (moved.name, moved.description, extra.exists()) == ("report.txt", "told", False)

    def test_a_failed_register_keeps_the_file(self, open_store, agent):
        store = open_store(quota_bytes=3)
        path = write(store.staging.prepare(agent, Draft(name="a.txt")).path)
        with refused("quota_exceeded"):
            store.registration.register(agent, str(path))
        assert path.read_text() == "content"

    @pytest.mark.usefixtures("either_way_of_opening")
    def test_an_upload_is_at_its_path_whole_or_not_at_all(self, store, agent, register, monkeypatch):
        reserved, chunks, seen = store.staging.prepare(agent, Draft(name="a.bin")), Content.chunks, []

        def watched(content, *range_):
            for chunk in chunks(content, *range_):
                yield chunk
                seen.append(reserved.path.exists())  # what a kill at this moment would leave

        monkeypatch.setattr(Content, "chunks", watched)
        store.staging.fill(agent, reserved.id, [data := big(size=3_000_000)])
        assert set(seen) == {False}
        assert [path.read_bytes() for path in reserved.path.parent.iterdir()] == [data]
        assert register(reserved.path).version.size == len(data)

    def test_racing_registers_make_one_artifact(self, store, agent, register):
        path = store.staging.prepare(agent, Draft(name="a.bin")).path
        path.write_bytes(big())

        def attempt(_):
            try:
                return register(path).status
            except Exception as error:
                return error.reason

        with ThreadPoolExecutor(4) as pool:
            assert sorted(pool.map(attempt, range(4))) == ["already_registered"] * 3 + ["ready"]

    @needs_links
    def test_a_link_out_of_staging_is_refused_and_its_target_kept(self, store, agent, register, secret):
        path = store.staging.prepare(agent, Draft(name="a.txt")).path
        path.symlink_to(secret)
        with refused("symlink_not_allowed"):
            register(path)
        assert secret.exists()

    def test_two_callers_in_one_turn_keep_apart(self, store, admin):
        store.workspaces.get(admin)
        one, two = (user(name, "thread", role=Role.MEMBER, turn_id="turn") for name in ("one", "two"))
        path = write(store.staging.prepare(one, Draft(name="a.txt")).path)
        assert store.staging.prepare(two, Draft(name="a.txt")).path.parent != path.parent
        assert store.turns.verify(two).ok
        with refused("outside_allowed_roots"):
            store.registration.register(two, str(path))


@pytest.mark.usefixtures("either_way_of_opening")
class TestCheckout:
    def test_a_copy_can_be_edited_and_saved_as_a_version(self, store, agent, register):
        saved = put(store, agent, "one", "notes/a.md")
        path = store.checkout.copy(agent, saved.id)[1]
        assert (path.name, path.read_text(), store.turns.verify(agent).ok) == ("a.md", "one", True)
        edited = register(write(path, "two"), Draft(artifact_id=saved.id))
        assert (edited.name, store.fetcher.fetch(agent, saved.id, saved.version.id).content) == ("notes/a.md", "one")

    @pytest.mark.parametrize(
        ("name", "mime_type", "expected"),
        [
            ("Quarterly report", "text/markdown", "Quarterly report.md"),
            ("Notes v1.2", "text/csv", "Notes v1.2.csv"),
            ("notes.old", "text/markdown", "notes.old"),
            ("Makefile", None, "Makefile"),
            ("LICENSE", None, "LICENSE"),
        ],
    )
    def test_a_copy_gets_an_extension_where_it_needs_one(self, store, agent, name, mime_type, expected):
        saved = put(store, agent, name=name, mime_type=mime_type)
        assert {store.checkout.copy(agent, saved.id, to_dir=each)[1].name for each in (None, ".")} == {expected}

    def test_into_a_root_it_never_overwrites_or_follows(self, store, agent, project, secret):
        saved = put(store, agent, big(), "a.bin")
        write(project / "out" / "a.bin")
        taken = project / "out" / "a-2.bin"
        taken.symlink_to(secret.with_name("new")) if HAS_LINKS else taken.mkdir()
        assert store.checkout.copy(agent, saved.id, to_dir="out")[1] == project / "out" / "a-3.bin"
        assert store.checkout.copy(agent, saved.id, to_dir="new/deep")[1].read_bytes() == big()
        assert ((project / "out" / "a.bin").read_text(), secret.with_name("new").exists()) == ("content", False)

    def test_outside_the_roots_or_onto_a_denied_path_it_is_refused(self, store, agent, project, secret):
        if HAS_LINKS:
            (project / "link").symlink_to(secret.parent)
        for name, folder, reason in (
            ("a", secret.parent, "outside_allowed_roots"),
            *[("a", "link", "symlink_not_allowed")] * HAS_LINKS,
            ("pre-commit", ".git/hooks", "sensitive_file"),
            (".env", ".", "sensitive_file"),
        ):
            with refused(reason):
                store.checkout.copy(agent, put(store, agent, name=name).id, to_dir=str(folder))
        assert [path.name for path in project.iterdir()] == ["link"] * HAS_LINKS


class TestEndOfTurn:
    def test_verify_reports_an_unregistered_file_once(self, store, agent, register):
        store.staging.prepare(agent, Draft(name="never written.txt"))
        path = write(store.staging.prepare(agent, Draft(name="a.txt", description="kept")).path)
        assert [store.turns.verify(agent).unregistered for _ in range(2)] == [[str(path)], []]
        assert register(path).description == "kept"

    def test_verify_names_what_is_missing(self, store, agent):
        kept, gone = put(store, agent), store.lifecycle.delete(agent, put(store, agent).id)
        result = store.turns.verify(agent, [kept.key, gone.id, "report.pdf"])
        assert (result.verified, result.missing) == ([kept], [(gone.id, "deleted"), ("report.pdf", "not_found")])

    def test_a_staging_path_or_its_variable_is_a_leak(self, store, agent, project):
        path = store.staging.prepare(agent, Draft(name="a.txt")).path
        answer = f"See [it]({path}). Or `$PIONEER_ARTIFACT_OUTPUT_DIR/a.txt`, or {project}/a.txt."
        assert store.turns.verify(agent, answer=answer).leaked_paths == [
            str(path),
            "$PIONEER_ARTIFACT_OUTPUT_DIR/a.txt",
        ]

    def test_finalize_allows_one_retry_a_turn(self, store, admin, agent, register):
        path = write(store.staging.prepare(agent, Draft(name="a.txt")).path)
        host = replace(admin, user="host")
        first, second = (store.turns.finalize(host, "thread", "turn", "Done.") for _ in range(2))
        assert (first.decision, second.decision) == ("retry", "fail")
        assert str(path) in first.instruction
        assert store.turns.finalize(host, "thread", "next", "Done.").decision == "allow"
        register(path)
        assert store.turns.finalize(host, "thread", "turn", "Done.").decision == "allow"
