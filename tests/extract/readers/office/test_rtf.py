import pytest

START = r"{\rtf1\ansi\ansicpg1252{\fonttbl{\f0 Arial;}{\f1\fcharset204 Arial;}{\f2\fcharset128 Mincho;}}\f0 "


@pytest.mark.parametrize(
    ("markup", "text"),
    [
        (r"caf\'e9 {\b bold}\par {\*\generator x}next \{1\}", "café bold\n\nnext {1}"),
        (r"{\f1\'e4\'e0} {\f2\'95\\}", "да 表"),
        (r"\u8364?5 \uc2\u-10179\'3f\'3f\u-8704??!", "€5 😀!"),
        (r"kept{\deleted gone}{\pict\bin2 }}}{\field{\*\fldinst PAGE}{\fldrslt 7}}", "kept [Image] 7"),
        (r"\intbl a\cell b\cell\row\pard after{\footnote note}", "| a | b |\n| --- | --- |\n\nafter\n\nFootnote: note"),
    ],
)
def test_documents(files, markup, text):
    assert files.text("a.rtf", START + markup + "}") == text + "\n\n"


def test_a_truncated_document_says_so(files):
    text, info = files.read("a.rtf", START + "Begun")
    assert (text, "truncated" in info.incomplete) == ("Begun\n\n", True)
