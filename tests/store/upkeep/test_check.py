from pathlib import Path

import pytest

from tests import documents
from tests.store.helpers import big, overwrite_blob, put, refused


class TestDamage:
    @pytest.mark.parametrize("content", [b"small", big()], ids=["small", "large"])
    @pytest.mark.parametrize("how", ["flipped", "short", "missing"])
    def test_is_reported_never_served_and_healed_by_saving_again(self, store, admin, content, how):
        saved, sound = put(store, admin, content), put(store, admin, "sound")
        overwrite_blob(
            store, saved.version, {"flipped": b"X" + content[1:], "short": content[:-1], "missing": None}[how]
        )
        with refused("corrupt"):
            store.fetcher.fetch(admin, saved.id)
        with refused("corrupt"):
            store.checkout.copy(admin, saved.id)
        assert list(Path(store.settings.staging_root).rglob("note*")) == []
        assert store.check.run(admin).ok == (how == "flipped")
        assert [each.artifact_ids for each in store.check.run(admin, read_data=True).damage] == [[saved.id]]
        assert store.reader.read(admin, sound.id).text == "sound"
        put(store, admin, content)
        assert store.fetcher.fetch(admin, saved.id).data == content

    def test_is_noticed_on_the_first_page(self, store, admin):
        saved = put(store, admin, "a" * 200_000)
        overwrite_blob(store, saved.version, b"a" * 199_999 + b"b")
        with refused("corrupt"):
            store.reader.read(admin, saved.id)
        with refused("corrupt"):
            store.fetcher.fetch(admin, saved.id, max_bytes=10)
        put(store, admin, "a" * 200_000)

    def test_to_a_projection_is_harmless_and_mended_by_the_next_read(self, store, admin):
        saved = put(store, admin, documents.pdf_bytes(["some words"]), "a.pdf")
        overwrite_blob(store, store.reader.projection(admin, saved.id, "pdf_text")[1], b"noise")
        report = store.check.run(admin, read_data=True)
        assert (report.ok, len(report.leftovers)) == (True, 1)
        assert "some words" in store.reader.read(admin, saved.id).text

    @pytest.mark.parametrize(
        ("sql", "says"),
        [
            ("UPDATE workspaces SET used_bytes = used_bytes + {}", "quota counter"),
            ("UPDATE workspaces SET last_seq = last_seq - {}", "sequence counter"),
            ("UPDATE blobs SET live_versions = live_versions + {}", "count of live versions"),
            ("UPDATE versions SET number = number + {}", "gap"),
            ("UPDATE versions SET size = size + {}", "another size"),
            ("UPDATE readers SET artifact_seq = artifact_seq + {}", "hidden from a user"),
        ],
    )
    def test_to_rows_is_found(self, open_store, sql, says):
        store = open_store(user="ann")
        admin = store.local_caller()
        put(store, admin)
        for step, expected in (("1", 1), ("(-1)", 0)):
            with store._core.catalog.write("default") as transaction:
                transaction.execute(sql.format(step))
            assert sum(says in each.message for each in store.check.run(admin).damage) == expected
