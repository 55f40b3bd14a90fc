"""A name that some caller stored never becomes a path that DENY covers."""

import pytest

from artifact_mcp import ArtifactError, Role
from tests.platforms import HAS_LINKS
from tests.store.helpers import put, refused, user
from tests.store.reading.test_members import zipped

DENIED = [
    *(".env", "app/.env.local", ".git/hooks/pre-commit", ".ssh/authorized_keys", "keys/id_rsa"),
    *(".GIT/config", ".git./config", ".git /config", ".git\\config", "../.git/config", "GIT~1/config"),
    ".g\u200cit/config",  # HFS+ ignores the joiner.
    ".\u017f\u017fh/config",  # A long s is an s where case is ignored.
    "sub/.git",  # Git takes a file of this name as a pointer to the repository.
    ".git" + " " * 300 + "x/config",  # It is cut to ".git".
]
ALLOWED = [".env.example", ".gitignore", ".github/ci.yml", "git/notes.txt", "env~1.txt"]


@pytest.fixture
def ben(store, admin):
    store.credentials.create_token(admin, "default", role=Role.USER, user="ben")  # It makes the workspace.
    return user("ben")


def paths_in(folder):
    return {each.relative_to(folder).as_posix() for each in folder.rglob("*")}


def skipped_by(outcomes):
    return [each.artifact.id for each in outcomes if isinstance(each.outcome, ArtifactError)]


def test_export_skips_what_deny_covers_and_says_so(store, admin, ben, project):
    denied = [put(store, ben, "planted", name).id for name in DENIED]
    for name in ALLOWED:
        put(store, ben, "fine", name)
    outcomes = list(store.export.run(admin, project))
    assert skipped_by(outcomes) == denied
    assert paths_in(project) == {*ALLOWED, ".github", "git"}
    assert {each.outcome.reason for each in outcomes[: len(DENIED)]} == {"sensitive_file"}
    assert ".env* in ARTIFACT_MCP_DENY" in outcomes[0].outcome.message


def test_numbering_does_not_get_round_a_pattern(open_store, project):
    store = open_store(deny="id_rsa,old-2/")
    admin = store.local_caller()
    for taken in ("id_rsa", "old"):
        (project / taken).write_text("mine")
    saved = [put(store, admin, "other", name).id for name in ("id_rsa", "old/b.txt")]
    assert skipped_by(store.export.run(admin, project)) == saved
    assert paths_in(project) == {"id_rsa", "old"}


def test_an_allowed_name_stays_allowed_when_it_is_numbered(store, admin, project):
    (project / ".env.example").write_text("mine")
    saved = put(store, admin, "other", ".env.example")
    assert [each.outcome.name for each in store.export.run(admin, project)] == [".env-2.example"]
    assert store.checkout.copy(admin, saved.id, to_dir=str(project))[1].name == ".env-3.example"


def test_export_writes_nothing_among_the_stores_own_files(store, admin, ben, home):
    planted = [put(store, ben, "x", f"{home.name}/{name}").id for name in ("serve.json", "blobs/x")]
    assert skipped_by(store.export.run(admin, home.parent)) == planted
    assert not (home / "serve.json").exists()


def test_the_operator_may_lift_a_pattern(open_store, project):
    store = open_store(deny=".git/")
    put(store, store.local_caller(), "A=1", ".env")
    assert [each.outcome.name for each in store.export.run(store.local_caller(), project)] == [".env"]


@pytest.mark.parametrize("name", [".git", ".GIT.", "ENV~1"])
def test_checkout_refuses_a_denied_name_of_an_artifact_or_a_member(store, admin, ben, project, name):
    with refused("sensitive_file"):
        store.checkout.copy(admin, put(store, ben, "x", name).id, to_dir=str(project))
    archive = put(store, ben, zipped({f"a/{name}": "x"}), "a.zip")
    with refused("sensitive_file"):
        store.checkout.copy(admin, archive.id, member=f"a/{name}", to_dir="new")
    assert paths_in(project) == set()


@pytest.mark.skipif(not HAS_LINKS, reason="needs symbolic links")
def test_checkout_refuses_a_denied_name_that_a_link_has_taken(store, admin, project):
    (project / ".env").symlink_to(project / "elsewhere")
    with refused("sensitive_file"):
        store.checkout.copy(admin, put(store, admin, "x", ".env").id, to_dir=str(project))
    assert paths_in(project) == {".env"}
