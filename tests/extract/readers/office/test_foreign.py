import pytest

from tests.store.reading.test_members import zipped


@pytest.mark.parametrize(
    ("name", "part", "mime_type", "advice"),
    [
        ("a.pages", "Index/Document.iwa", "apple.pages", "Word or PDF"),
        ("a.numbers", "Index/Document.iwa", "apple.numbers", "Excel or CSV"),
        ("a.key", "Index/Slide-1.iwa", "apple.keynote", "PowerPoint or PDF"),
    ],
)
def test_an_iwork_file_has_its_type_and_says_what_to_export(files, name, part, mime_type, advice):
    data = zipped({part: b"\0", "preview.jpg": b""})
    text, info = files.read(name, data)
    assert files.source(name, data).mime_type.endswith(mime_type)
    assert (advice in info.incomplete, 'member="preview.jpg"' in text) == (True, True)


def test_a_secret_key_is_no_keynote_deck(files):
    assert files.source("server.key", "not a deck").mime_type == "text/plain"


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("a.vsdx", {"visio/document.xml": "<a/>", "visio/pages/page1.xml": "<a><Text>Pump <cp/>room</Text></a>"}),
        ("a.xps", {"a.fdseq": "<a/>", "Pages/1.fpage": '<a><Glyphs OriginY="1" UnicodeString="Pump room"/></a>'}),
    ],
)
def test_the_words_of_visio_and_xps_are_read(files, name, parts):
    assert files.read(name, zipped(parts))[0].endswith("--- Page 1 ---\nPump room\n\n")
