import pytest

from artifact_mcp import Draft
from tests.store.helpers import put


@pytest.fixture(params=[None, "out"], ids=["staged", "in the project"])
def copy(request, store, admin):
    return store.checkout.copy(admin, put(store, admin, "one").id, to_dir=request.param)


def register(store, path, **draft):
    notices = []
    store.registration.register(store.local_caller(), str(path), Draft(**draft), warn=notices.append)
    return " ".join(notices)


def test_verify_mentions_a_changed_copy_until_it_is_registered(store, admin, copy):
    artifact, path = copy
    assert not store.turns.verify(admin).changed_copies
    path.write_text("two")
    checked = store.turns.verify(admin)
    assert (checked.ok, checked.changed_copies) == (True, [(str(path), artifact.id)])
    assert register(store, path, artifact_id=artifact.id) == ""
    assert not store.turns.verify(admin).changed_copies


def test_a_changed_copy_saved_as_a_new_artifact_gets_a_warning(store, copy):
    artifact, path = copy
    path.write_text("two")
    assert f"artifactId {artifact.id}" in register(store, path)


def test_a_copy_saved_over_a_newer_version_gets_a_warning(store, admin, copy):
    artifact, path = copy
    newer = store.editor.edit(admin, artifact.id, append=" and more").artifact
    path.write_text("two")
    assert f"moved on to {newer.version.id}" in register(store, path, artifact_id=artifact.id)
