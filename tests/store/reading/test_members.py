import email.message
import io
import tarfile
import zipfile

import pypdfium2
import pytest

from artifact_mcp import ReadOptions
from artifact_mcp.errors import ArtifactError, Reason
from tests import documents
from tests.extract.readers import originals
from tests.store.helpers import put

REPORT = documents.pdf_bytes(["first page", "the walrus clause"])


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(name, data):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        entry = tarfile.TarInfo(name)
        entry.size = len(data)
        archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def mailed(name, data):
    message = email.message.EmailMessage()
    message["Subject"] = "Papers"
    message.set_content("Here they are.")
    message.add_attachment(data, "application", "octet-stream", filename=name)
    return message.as_bytes()


def attached_to_pdf(name, data):
    pdf = pypdfium2.PdfDocument(documents.pdf_bytes(["cover"]))
    pdf.new_attachment(name).set_data(data)
    pdf.save(buffer := io.BytesIO())
    return buffer.getvalue()


CONTAINERS = {
    "a.zip": (zipped({"docs/r.pdf": REPORT}), "docs/r.pdf"),
    "a.tgz": (tarred("docs/r.pdf", REPORT), "docs/r.pdf"),
    "a.eml": (mailed("r.pdf", REPORT), "r.pdf"),
    "a.mbox": (b"From a@b Mon Jan  1 00:00:00 2024\n" + mailed("r.pdf", REPORT), "1/r.pdf"),
    "a.pdf": (attached_to_pdf("r.pdf", REPORT), "r.pdf"),
    "nested.zip": (zipped({"m.eml": mailed("r.pdf", REPORT)}), "m.eml!/r.pdf"),
}


@pytest.fixture
def read(store, admin):
    return lambda artifact, **options: store.reader.read(admin, artifact.id, ReadOptions(**options))


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_member_is_named_read_found_and_checked_out(store, admin, read, name):
    data, member = CONTAINERS[name]
    container = put(store, admin, data, name)
    text = read(container).text
    assert (member.partition("!/")[0] in text, "member" in text) == (True, True)
    assert read(container, member=member, pages="2").text == "--- Page 2 ---\nthe walrus clause\n\n"
    assert len(read(container, member=member, as_image=True).images) == 1
    (hit,) = store.search.find(admin, "walrus").hits
    assert (hit.section.member, hit.section.number) == (member, 2)
    assert read(container, member=member, offset=hit.offset).text.startswith("walrus clause")
    _, path = store.checkout.copy(admin, container.id, member=member)
    assert (path.name, path.read_bytes()) == ("r.pdf", REPORT)
    link = store.links.download(admin, container.id, member=member)
    assert store.links.open_download(link.path.rpartition("/")[2])[1].read() == REPORT


@pytest.mark.parametrize(("name", "make"), [("a.docx", originals.document), ("a.pptx", originals.deck)])
def test_a_documents_picture_is_a_member(store, admin, read, name, make):
    document = put(store, admin, make(), name)
    assert '(member="image1.png")' in read(document).text
    assert read(document, member="image1.png").width == 64
    assert not store.search.find(admin, "member").hits


def test_a_name_never_becomes_a_path_and_two_alike_are_told_apart(store, admin, read, project):
    with pytest.warns(UserWarning, match="Duplicate"), zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:  # noqa: PT031
        archive.writestr("../../up.txt", "one")
        archive.writestr("../../up.txt", "two")
    container = put(store, admin, buffer.getvalue(), "a.zip")
    assert read(container, member="../../up (2).txt").text == "two"
    assert store.checkout.copy(admin, container.id, member="../../up.txt", to_dir=str(project))[1] == project / "up.txt"


def test_a_wrong_name_is_answered_with_the_near_ones(store, admin, read):
    with pytest.raises(ArtifactError, match=r"Near it are: .docs/r\.pdf"):
        read(put(store, admin, CONTAINERS["a.zip"][0], "a.zip"), member="R.pdf")


def test_a_locked_or_damaged_member_fails_alone(store, admin, read):
    data = bytearray(zipped({"locked.txt": "secret", "cut.pdf": REPORT[:90], "sound.txt": "otter"}))
    data[data.index(b"PK\x01\x02") + 8] |= 1
    container = put(store, admin, bytes(data), "a.zip")
    for member, reason in (("locked.txt", Reason.NEEDS_PASSWORD), ("cut.pdf", Reason.UNREADABLE)):
        with pytest.raises(ArtifactError) as caught:
            read(container, member=member)
        assert caught.value.reason is reason
    assert [hit.section.member for hit in store.search.find(admin, "otter").hits] == ["sound.txt"]


def test_nesting_has_a_limit(store, admin, read):
    data = zipped({"t.txt": "otter"})
    for _ in range(3):
        data = zipped({"z.zip": data})
    container = put(store, admin, data, "a.zip")
    assert "t.txt" in read(container, member="z.zip!/z.zip!/z.zip").text
    with pytest.raises(ArtifactError, match="at most 3 levels"):
        read(container, member="z.zip!/z.zip!/z.zip!/t.txt")
    assert not store.search.find(admin, "otter").hits


def test_members_share_their_containers_limits(open_store, admin):
    store = open_store(max_expanded_bytes=100_000)
    inner = zipped({"early.txt": "otter", "a.bin": bytes(60_000), "b.bin": bytes(60_000), "late.txt": "walrus"})
    container = put(store, admin, zipped({"z.zip": inner, "big.bin": bytes(200_000)}), "a.zip")
    assert [len(store.search.find(admin, word).hits) for word in ("otter", "walrus")] == [1, 0]
    with pytest.raises(ArtifactError, match="MAX_EXPANDED_BYTES"):
        store.reader.read(admin, container.id, ReadOptions(member="big.bin"))


def test_purging_a_container_erases_all_that_came_of_its_members(store, admin, read):
    container = put(store, admin, CONTAINERS["a.zip"][0], "a.zip")
    read(container, member="docs/r.pdf")
    assert store.search.find(admin, "walrus").hits
    store.lifecycle.purge(admin, container.id)
    with store._core.catalog.read() as transaction:
        assert [
            transaction.value(f"SELECT COUNT(*) FROM {each}") for each in ("projections", "blobs", "search_chunks")
        ] == [0] * 3


COMPOSED, DECOMPOSED = "r\u00e9sum\u00e9", "re\u0301sume\u0301"
HOLDERS = {
    "a.zip": lambda name, data: zipped({name: data}),
    "a.tgz": lambda name, data: tarred(f"./{name}", data),
    "a.eml": mailed,
    "a.pdf": attached_to_pdf,
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_member_is_found_in_either_unicode_form_at_every_level(store, admin, read, holder):
    inner = zipped({f"{COMPOSED}.csv": "n\n1\n2\n"})
    container = put(store, admin, HOLDERS[holder](f"{DECOMPOSED}.zip", inner), holder)
    member = f"{COMPOSED}.zip!/{DECOMPOSED}.csv"
    assert read(container, member=member).text == "n\n1\n2\n"
    assert store.tables.query(admin, container.id, "SELECT sum(n) FROM t", member=member).rows == [[3]]
    assert store.checkout.copy(admin, container.id, member=f"{COMPOSED}.zip")[1].read_bytes() == inner


def test_the_closest_spelling_of_a_member_wins_and_a_tie_is_refused(store, admin, read):
    names = [f"{DECOMPOSED}.txt", f"{COMPOSED}.txt", f"{COMPOSED.upper()}.md", f"{DECOMPOSED}.md", "9\u202fAM.txt"]
    container = put(store, admin, zipped({name: f"{number}" for number, name in enumerate(names)}), "a.zip")
    assert [read(container, member=name).text for name in names] == ["0", "1", "2", "3", "4"]
    assert read(container, member=f"{COMPOSED}.md").text == "3"
    assert read(container, member="9 am.txt").text == "4"
    with pytest.raises(ArtifactError, match=r"several members.*re\\u0301sume"):
        read(container, member="r\u00e9sume\u0301.txt")


def test_looking_twice_for_a_member_counts_the_members_once(open_store, admin):
    store = open_store(max_archive_members=3)
    container = put(store, admin, zipped({"a": "", "b": "", f"{DECOMPOSED}.txt": "found"}), "a.zip")
    assert store.reader.read(admin, container.id, ReadOptions(member=f"{COMPOSED}.txt")).text == "found"
