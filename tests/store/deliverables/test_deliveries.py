import base64
import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from pygments.lexers import get_lexer_by_name

from artifact_mcp.content.mime_types import BY_EXTENSION
from artifact_mcp.errors import ArtifactError
from artifact_mcp.model import Attachment, Draft, Place, Role
from artifact_mcp.store.deliverables.deliveries import KEY_SECONDS, Item, presentation
from tests.documents import image_bytes

NOTE = Item(artifact_type="text", name="note.txt", content="hello")


def file(data, name="data.bin", artifact_type="file"):
    return Item(artifact_type=artifact_type, name=name, content=base64.b64encode(data).decode())


def refusal(action, *arguments, **options):
    with pytest.raises(ArtifactError) as raised:
        action(*arguments, **options)
    return raised.value


@pytest.fixture
def bot(store, admin):
    for kind in ("task", "hiring"):
        store.tasks.declare(admin, kind, "job", "bot", ["ann"])
    return replace(admin, role=Role.USER, user="bot")


@pytest.fixture
def deliver(store, bot):
    return lambda *items, **options: store.deliverables.deliver(bot, "task", "job", items, **options).artifacts


def test_a_batch_is_bound_to_its_task_in_order(store, admin, deliver):
    large = os.urandom(100_000)
    saved = deliver(NOTE, file(large), file(large))
    assert store.deliverables.page(admin, "task", "job").items == saved
    assert store.artifacts.open(admin, saved[2].id)[1].read() == large
    for index, summary in enumerate(store.artifacts.summaries(admin, saved)):
        assert [(each.kind, each.item_index, each.place.task_id) for each in summary.bindings] == [
            ("task_result", index, "job")
        ]
        assert (summary.artifact.created_by, summary.artifact.created_by_kind) == ("bot", "external_agent")


def test_a_batch_that_fails_at_its_last_write_leaves_no_trace(store, admin, deliver):
    store.workspaces.update(admin, admin.workspace, quota_bytes=150_000)
    head = store.events.head(admin)
    error = refusal(deliver, NOTE, file(os.urandom(100_000)), file(os.urandom(100_000)), key="k")
    assert (error.reason, error.details) == ("quota_exceeded", {"index": 2})
    assert store.listing.page(admin).items == []
    assert (store.workspaces.get(admin).used_bytes, store.events.head(admin)) == (0, head)
    assert list(store.cleanup.unnamed_blobs()) == []
    assert len(deliver(NOTE, key="k")) == 1


def test_items_that_are_refused(store, admin, deliver):
    addresses = ["javascript:alert(1)", "data:text/html,x", "file:///a", "//a.test", "http://", "http:a.test", ""]
    addresses += [
        "https://a.test\nhttps://b.test",
        "ht\ttp://a.test",
        "https://a.test\\@b.test",
        "http://[x",
        "http://a:b",
    ]
    for item in [
        *[replace(NOTE, artifact_type="link", content=address) for address in [*addresses, "http://a/" + "x" * 9000]],
        *[
            replace(NOTE, artifact_type="json", content=text)
            for text in ("{", "", "[NaN]", "[" * 9999, {"a": float("nan")})
        ],
        replace(NOTE, artifact_type="report"),
        replace(NOTE, name="../"),
        replace(NOTE, language="py\nthon"),
        replace(NOTE, metadata={"a": "x" * 70_000}),
        file(b"", "a.png", "image"),
    ]:
        error = refusal(deliver, NOTE, item)
        assert (error.reason, error.details) == ("invalid_argument", {"index": 1}), item
    assert refusal(deliver).reason == refusal(deliver, *[NOTE] * 51).reason == "invalid_argument"
    assert store.listing.page(admin).items == []


def test_what_each_item_is_stored_and_shown_as(store, admin, deliver):
    code, picture = replace(NOTE, artifact_type="code_block"), base64.b64encode(image_bytes()).decode()
    cases = [
        (replace(code, name="Snippet", language="Python"), "text/x-python", "Python"),
        (replace(code, name="a.rs"), "text/x-rust", "rust"),
        (replace(code, name="a.html", content="<html></html>"), "text/html", "html"),
        (replace(code, name="a.png", language="cobol"), "text/plain", "cobol"),
        (replace(code, name="__init__.py", content=""), "text/x-python", "python"),
        (replace(NOTE, content="é", content_type="text/csv; charset=latin-1"), "text/csv", None),
        (replace(NOTE, artifact_type="markdown", metadata={"artifact_type": "link"}), "text/markdown", None),
        (replace(NOTE, artifact_type="link", content=" HTTPS://bücher.test/a b\n"), "text/uri-list", None),
        (replace(NOTE, artifact_type="image", content=f"data:image/jpeg;base64,{picture}"), "image/png", None),
        (file(b"# Title", "a.md"), "text/markdown", None),
    ]
    saved = deliver(*(item for item, _, _ in cases))
    for artifact, (item, mime_type, language) in zip(saved, cases, strict=True):
        assert (artifact.version.mime_type, artifact.version.charset) == (mime_type, None), item
        assert presentation(artifact) == (item.artifact_type, language)
    assert store.artifacts.open(admin, saved[7].id)[1].read().decode() == "HTTPS://bücher.test/a b"


def test_a_declared_type_lasts_while_later_versions_fit_it(store, bot, deliver):
    (code,) = deliver(replace(NOTE, artifact_type="code_block", language="cobol"))
    assert presentation(store.ingest.put(bot, "more", Draft(artifact_id=code.id))) == ("code_block", "cobol")
    assert presentation(store.ingest.put(bot, image_bytes(), Draft(artifact_id=code.id))) == ("image", None)


def test_only_a_web_address_is_ever_shown_as_a_link(store, bot, deliver):
    (link,) = deliver(replace(NOTE, artifact_type="link", content="https://example.com/a"))
    for content, shown in (("https://example.com/b\n", "link"), ("javascript:void(0)", "text")):
        for draft in (Draft(artifact_id=link.id), Draft(mime_type="text/uri-list")):
            assert presentation(store.ingest.put(bot, content, draft)).artifact_type == shown


def test_inferred_types_and_languages_that_a_highlighter_knows(store, admin):
    artifact = store.ingest.put(admin, "x")

    def shown(extension):
        return presentation(replace(artifact, version=replace(artifact.version, mime_type=BY_EXTENSION[extension])))

    expected = {"md": "markdown", "html": "html", "patch": "diff", "geojson": "json", "svg": "image", "log": "text"}
    expected |= {"csv": "file", "zip": "file", "yml": "code_block", "ts": "code_block"}
    assert {extension: shown(extension).artifact_type for extension in expected} == expected
    for language in {shown(extension).language for extension in BY_EXTENSION} - {None}:
        assert get_lexer_by_name(language)


def test_racing_retries_save_one_batch(store, admin, bot):
    items = [NOTE, file(os.urandom(100_000))]
    with ThreadPoolExecutor(4) as pool:
        deliveries = list(pool.map(lambda _: store.deliverables.deliver(bot, "task", "job", items, key="k"), range(4)))
    assert sorted(each.replayed for each in deliveries) == [False, True, True, True]
    assert all(each.artifacts == store.deliverables.page(admin, "task", "job").items for each in deliveries)


def test_a_key_belongs_to_one_request_of_one_caller_for_a_day(store, admin, bot, deliver, monkeypatch):
    (first,) = deliver(NOTE, key="k")
    for other in (replace(NOTE, content="other"), replace(NOTE, name="b.txt"), replace(NOTE, language="en")):
        assert refusal(deliver, other, key="k").reason == "conflict"
    assert refusal(store.deliverables.deliver, bot, "hiring", "job", [NOTE], key="k").reason == "conflict"
    store.tasks.declare(admin, "task", "another", "eve", [])
    assert not store.deliverables.deliver(replace(bot, user="eve"), "task", "another", [NOTE], key="k").replayed

    store.deliverables.clear_expired()
    assert deliver(NOTE, key="k") == [first]
    tomorrow = time.time() + KEY_SECONDS + 1
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: tomorrow)
        store.deliverables.clear_expired()
    assert deliver(NOTE, key="k") != [first]


def test_a_retry_does_not_bring_back_what_was_erased(store, admin, deliver):
    erased, kept = deliver(file(os.urandom(100_000)), NOTE, key="k")
    content = store.artifacts.open(admin, erased.id)[1].read()
    store.lifecycle.purge(admin, erased.id)
    assert deliver(file(content), NOTE, key="k") == [kept]
    assert list(store.cleanup.unnamed_blobs()) == []


def test_only_a_provider_that_may_write_delivers(store, admin, bot):
    for other in (admin, replace(bot, user="ann"), replace(bot, read_only=True)):
        assert refusal(store.deliverables.deliver, other, "task", "job", [NOTE]).reason == "forbidden"
        assert refusal(store.deliverables.complete, other, "job", {}).reason == "forbidden"
    assert refusal(store.deliverables.result, replace(bot, user="eve"), "job").reason == "forbidden"


def test_what_a_participant_attaches_is_not_a_delivery(store, bot):
    ann = replace(bot, user="ann")
    store.ingest.put(ann, "a brief", Draft(attachment=Attachment(place=Place(task_id="job"))))
    assert store.deliverables.page(ann, "task", "job").items == []


def test_a_later_result_takes_the_place_of_the_first(store, bot):
    assert store.deliverables.result(bot, "job") is None
    store.deliverables.complete(bot, "job", {"try": 1}, [NOTE], key="k")
    store.deliverables.complete(bot, "job", {"try": "twö\0"}, [NOTE])
    assert store.deliverables.complete(bot, "job", {"try": 1}, [NOTE], key="k").replayed
    assert store.deliverables.result(bot, "job").output == {"try": "twö\0"}
    assert len(store.deliverables.page(bot, "hiring", "job").items) == 2


def test_profiles(store, admin, bot):
    agents = store.agents
    agents.declare(bot, "bot", {"name": "First"})
    agents.declare(admin, "bot", {"id": "other", "deliverables": ["code", "text", "code"]})
    assert agents.get(replace(bot, user="ann"), "bot") == {"id": "bot", "deliverables": ["code", "text"]}
    assert refusal(agents.declare, replace(admin, role=Role.MEMBER), "bot", {}).reason == "forbidden"
    for profile in (
        {"deliverables": ["link"]},
        {"deliverables": "code"},
        {"a": "x" * 70_000},
        json.loads('{"a": NaN}'),
    ):
        assert refusal(agents.declare, bot, "bot", profile).reason == "invalid_argument"
