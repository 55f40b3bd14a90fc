"""An edit writes the charset that the file declares, and leaves its line ends as they were."""

import ast
import csv
import io
from xml.etree import ElementTree as ET

import pytest

from artifact_mcp import Replacement
from tests.store.helpers import put, refused

XML = '<?xml version="1.0" encoding="{}"?>\n<a>old</a>\n'
DECLARING = [
    ("a.xml", XML.format("ISO-8859-1"), "latin-1", "café"),
    ("a.xml", XML.format("ISO-8859-1"), "latin-1", "Ã©"),  # Its bytes are valid UTF-8 too.
    ("a.svg", XML.format("Shift_JIS"), "shift_jis", "日本語"),
    ("a.xml", XML.format("ISO-2022-JP"), "iso2022_jp", "日本語"),
    ("a.html", "<!-- <meta charset=koi8-r> --><META CHARSET=iso-8859-1><p>old", "cp1252", "café — €"),
    ("a.html", '<meta content="text/html; charset=windows-1251" http-equiv=Content-Type>old', "cp1251", "да"),
    ("a.html", f"<!-- {'licence ' * 900}--><meta charset='iso-8859-2'>old", "iso8859-2", "Łódź"),
    ("a.py", "#!/usr/bin/python\n  # -*- coding: latin-1 -*-\nx = 'old'\n", "latin-1", "café"),
    ("a.py", "# vim: set fileencoding=iso-8859-15 :\nx = 'old'\n", "iso8859-15", "€"),
    ("a.rb", "# Encoding: Windows-31J\nputs 'old'\n", "cp932", "日本語"),
    ("tool", "#!/usr/bin/env python3\n# coding=latin-1\nx = 'old'\n", "latin-1", "café"),
    ("a.css", '@charset "iso-8859-7";\na::after { content: "old" }\n', "iso8859-7", "ναι"),
    ("a.tex", "%\\usepackage[utf8]{inputenc}\n\\usepackage[latin1]{inputenc}\nold\n", "latin-1", "café"),
    ("a.jsp", '<%@ page pageEncoding="ISO-8859-1" %>\nold\n', "latin-1", "café"),
    ("a.jsp", '<%@ page contentType="text/html; charset=ISO-8859-1" %>\nold\n', "latin-1", "café"),
    ("a.tex", "\\documentclass{article}\\usepackage[latin1]{inputenc}\nold\n", "latin-1", "café"),
    ("a.jsp", '<%@ page contentType="text/html; charset=UTF-8" pageEncoding="ISO-8859-1" %>old', "latin-1", "é"),
    ("a.rb", "# ENCODING : iso-8859-1\nputs 'old'\n", "latin-1", "café"),
    ("a.po", 'msgid ""\nmsgstr ""\n"Content-Type: text/plain; charset=KOI8-R\\n"\n# old\n', "koi8-r", "да"),
    # These only speak of a charset, or name one that they cannot be in.
    ("a.md", "# Encoding: latin-1\nWrite `<meta charset=latin-1>`, old\n", "utf-8", "→"),
    ("a.py", "x = 1\n\n# coding: latin-1\ny = '<meta charset=latin-1>old'\n", "utf-8", "→"),
    ("a.html", '<meta name="description" content="On charset=latin-1">old', "utf-8", "→"),
    ("a.html", "<script>page = '<meta charset=latin-1>'</script>old", "utf-8", "é"),
    ("a.py", "import os\n# The export has encoding: cp1252\nx = 'old'\n# vim: set fenc=latin1\n", "utf-8", "é"),
    ("a.py", "# coding : latin-1\nx = 'old'\n", "utf-8", "é"),
    ("a.md", '@charset "iso-8859-1";\nold\n', "utf-8", "→"),
    ("a.tex", "\\begin{document}\n\\verb|\\usepackage[latin1]{inputenc}| old\n", "utf-8", "é"),
    ("a.json", '{"text": "# -*- coding: latin-1 -*-", "name": "old"}', "utf-8", "é"),
    ("a.toml", "# For the bank (encoding: windows-1252)\nname = 'old'\n", "utf-8", "é"),
    ("a.md", "For old files use `vim: set fenc=latin1`.\n", "utf-8", "✓"),
    ("a.txt", 'Its header has\n"Content-Type: text/plain; charset=KOI8-R\\n"\nold\n', "utf-8", "é"),
    ("a.xml", XML.format("UTF-16"), "utf-8", "→"),
    ("a.xml", XML.format("ISO-8859-1") + "<!-- é -->", "utf-8", "→"),
]


def stored(store, artifact):
    return store.artifacts.open(store.local_caller(), artifact.id)[1].read()


@pytest.mark.parametrize(("name", "text", "codec", "word"), DECLARING, ids=[f"{c[0]}-{c[2]}" for c in DECLARING])
def test_new_text_is_written_in_the_charset_that_the_file_declares(store, admin, name, text, codec, word):
    replaced, appended = put(store, admin, text, name), put(store, admin, text, name)
    store.editor.edit(admin, replaced.id, [Replacement("old", word)])
    assert stored(store, replaced) == text.replace("old", word).encode(codec)
    store.editor.edit(admin, replaced.id, [Replacement(word, word * 2)])
    assert stored(store, replaced) == text.replace("old", word * 2).encode(codec)
    store.editor.edit(admin, appended.id, append=word)
    assert stored(store, appended) == (text + word).encode(codec)


def test_the_edited_file_is_read_back_by_us_and_by_its_own_parser(store, admin):
    xml = put(store, admin, XML.format("ISO-8859-1"), "a.xml")
    source = put(store, admin, "# coding: latin-1\n'old'\n", "a.py")
    for saved in (xml, source):
        store.editor.edit(admin, saved.id, [Replacement("old", "Ã©")])
        assert "Ã©" in store.reader.read(admin, saved.id).text
    assert ET.fromstring(stored(store, xml)).text == "Ã©"
    assert ast.get_docstring(ast.parse(stored(store, source))) == "Ã©"


@pytest.mark.parametrize(
    ("name", "data", "character"),
    [
        ("a.xml", XML.format("ISO-8859-1").encode(), "→"),
        ("a.xml", XML.format("ISO-8859-1").encode(), "€"),  # Windows-1252 has it, but a parser would read a control.
        ("a.xml", XML.format("US-ASCII").encode(), "é"),
        ("a.py", b"# coding: latin-1\n# caf\xe9 old\n", "€"),
        ("a.py", b"# coding: euc-jp\n# old\n", "¥"),  # The codec would write a backslash.
    ],
)
def test_a_character_that_the_charset_lacks_is_refused(store, admin, name, data, character):
    saved = put(store, admin, data, name)
    advice = [f"&#{ord(character)};"] if name == "a.xml" else []
    with refused("invalid_argument", character, *advice):
        store.editor.edit(admin, saved.id, [Replacement("old", character)])
    with refused("invalid_argument", character):
        store.editor.edit(admin, saved.id, append=character)
    assert stored(store, saved) == data


def test_a_file_that_already_uses_the_wider_charset_may_go_on(store, admin):
    text = XML.format("ISO-8859-1") + "<!-- “quoted” -->"
    saved = put(store, admin, text.encode("cp1252"), "a.xml")
    store.editor.edit(admin, saved.id, [Replacement("old", "€")])
    assert stored(store, saved) == text.replace("old", "€").encode("cp1252")


@pytest.mark.parametrize("word", ["plain", "café"])
def test_an_edit_of_the_declaration_takes_the_file_along(store, admin, word):
    saved = put(store, admin, XML.format("ISO-8859-1").replace("old", word).encode("latin-1"), "a.xml")
    store.editor.edit(admin, saved.id, [Replacement("ISO-8859-1", "UTF-8"), Replacement("</a>", "→</a>")])
    assert ET.fromstring(stored(store, saved)).text == f"{word}→"
    assert f"{word}→" in store.reader.read(admin, saved.id).text


@pytest.mark.parametrize("name", ["a.jsonl", "a.md", "a.txt", "a.yaml", "a.sh"])
def test_mentioning_a_charset_converts_nothing(store, admin, name):
    saved, mention = put(store, admin, "Zürich\n", name), "# -*- coding: latin-1 -*- vim: set fenc=latin1\n"
    assert store.editor.edit(admin, saved.id, append=mention).notice is None
    assert stored(store, saved) == f"Zürich\n{mention}".encode()


@pytest.mark.parametrize(
    ("name", "text", "edit"),
    [
        ("a.xml", XML.format("ISO-8859-1") + "<!-- é -->", (' encoding="ISO-8859-1"', "")),
        ("a.py", "# coding: latin-1\n'é'\n", ("# coding", "#!/usr/bin/python\n# Copyright\n# coding")),
    ],
)
def test_a_file_that_loses_its_declaration_becomes_utf8_with_a_notice(store, admin, name, text, edit):
    saved = put(store, admin, text.encode("latin-1"), name)
    assert "to utf-8, since its declaration changed" in store.editor.edit(admin, saved.id, [edit]).notice
    assert stored(store, saved) == text.replace(*edit).encode()


@pytest.mark.parametrize(
    ("data", "edit"),
    [
        (XML.format("UTF-16").encode("utf-16"), ("UTF-16", "UTF-8")),
        (XML.format("UTF-8").encode(), ("UTF-8", "UTF-16")),
        ("<a>Le café était déjà fermé</a>".encode("cp1252"), ("<a>", '<?xml version="1.0" encoding="UTF-8"?><a>')),
    ],
)
def test_a_new_declaration_that_the_bytes_belie_gets_a_notice(store, admin, data, edit):
    assert "but its bytes are still" in store.editor.edit(admin, put(store, admin, data, "a.xml").id, [edit]).notice


def test_a_page_that_loses_its_declaration_keeps_its_bytes_with_a_notice(store, admin):
    saved = put(store, admin, b"<meta charset=latin-1>caf\xe9", "a.html")
    assert "no longer declares" in store.editor.edit(admin, saved.id, [("<meta charset=latin-1>", "")]).notice
    assert stored(store, saved) == b"caf\xe9"


def test_converting_is_advised_only_where_it_works(store, admin):
    guessed = XML.format("UTF-8").replace("<a>", "<a>Le café était déjà fermé ").encode("cp1252")
    for data, advice in ((XML.format("ISO-8859-1").encode(), "declare UTF-8"), (guessed, "save the whole text anew")):
        with refused("invalid_argument", advice):
            store.editor.edit(admin, put(store, admin, data, "a.xml").id, [("old", "→")])


@pytest.mark.parametrize(
    ("text", "codec"),
    [
        (";; -*- mode: lisp; coding: iso-latin-2-unix -*-\nŁ\n", "iso8859-2"),
        (f"я\n{'int x;' * 4000}\n/* Local Variables: */\n/* coding: koi8-r */\n/* End: */\n", "koi8-r"),
        ("ź\n" + "\n" * 20 + "vim: fenc=cp1250\n", "cp1250"),
    ],
    ids=["first line", "local variables", "modeline"],
)
def test_an_editors_setting_beats_a_guess(store, admin, text, codec):
    assert store.reader.read(admin, put(store, admin, text.encode(codec), "a.txt").id).text == text


def test_the_charset_given_at_saving_stays_while_it_is_true(store, admin):
    saved = put(store, admin, b"old", mime_type="text/plain; charset=iso-8859-1")
    assert store.editor.edit(admin, saved.id, append=" café").artifact.version.charset == "iso-8859-1"
    assert store.editor.edit(admin, saved.id, append=" €").artifact.version.charset == "cp1252"
    assert stored(store, saved) == "old café €".encode("cp1252")
    assert store.reader.read(admin, saved.id).text == "old café €"


def test_a_style_sheet_is_read_in_the_charset_that_it_declares(store, admin):
    text = '@charset "iso-8859-5";\n/* я */\n'
    assert store.reader.read(admin, put(store, admin, text.encode("iso8859-5"), "a.css").id).text == text


def test_a_csv_keeps_one_line_end_for_rows_and_another_within_cells(store, admin):
    saved = put(store, admin, b'id,note\r\n1,"a\nb\nc\nd\ne"\r\n2,"f\ng"\r\n3,"h\ni"\r\n', "a.csv")
    edits = [("a\nb", "A\nnew\nB"), ('e"\n2,"f\ng', 'E"\n9,x\n2,"F\nG'), ('3,"h\ni"', "3,h\n4,i")]
    store.editor.edit(admin, saved.id, edits, append='5,"j\nk"\n')
    data = stored(store, saved)
    assert data == b'id,note\r\n1,"A\nnew\nB\nc\nd\nE"\r\n9,x\r\n2,"F\nG"\r\n3,h\r\n4,i\r\n5,"j\nk"\r\n'
    assert list(csv.reader(io.StringIO(data.decode(), newline="")))[3] == ["2", "F\nG"]


def test_an_inch_mark_opens_no_cell(store, admin):
    saved = put(store, admin, b'id,size\r\n1,5"\r\n2,"a\nb"\r\n3,6 inch\r\n4,x\r\n5,7 inch\r\n', "a.csv")
    edits = [("size\n", "size\n0,y\n"), ("6 inch\n4,x\n5,7 inch", '6"\n4,x\n5,7"')]
    store.editor.edit(admin, saved.id, edits, append="6,z\n")
    assert stored(store, saved) == b'id,size\r\n0,y\r\n1,5"\r\n2,"a\nb"\r\n3,6"\r\n4,x\r\n5,7"\r\n6,z\r\n'


@pytest.mark.parametrize(
    ("before", "edit", "after"),
    [
        (b"a\nb\r\nc\r\nd\r\n", ("a\nb\nc", "A\nB\nC"), b"A\nB\r\nC\r\nd\r\n"),
        (b"a\nb\r\na\r\nb\r\n", ("a\nb", "a\nx", True), b"a\nx\r\na\r\nx\r\n"),
        (b"a\r\nb\nc\r\nd\r\n", ("a\nb\nc", "new\na\nb\nc"), b"new\r\na\r\nb\nc\r\nd\r\n"),
        (b"a\rb\nc\n", ("b", ""), b"a\r\n\nc\n"),  # CR and LF side by side would be read as one line end.
    ],
)
def test_line_ends_within_the_old_text_stay_as_they_were(store, admin, before, edit, after):
    saved = put(store, admin, before)
    store.editor.edit(admin, saved.id, [edit])
    assert stored(store, saved) == after
