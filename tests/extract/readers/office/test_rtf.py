import pytest

from artifact_mcp.extract import structure
from artifact_mcp.extract.marks import MarkKind

START = r"{\rtf1\ansi\ansicpg1252{\fonttbl{\f0 Arial;}{\f1\fcharset204 Arial;}{\f2\fcharset128 Mincho;}}\f0 "


@pytest.mark.parametrize(
    ("markup", "text"),
    [
        (r"caf\'e9 {\b bold}\par {\*\generator x}next \{1\}", "café bold\n\nnext {1}"),
        (r"{\f1\'e4\'e0} {\f2\'95\\}", "да 表"),
        (r"\u8364?5 \uc2\u-10179\'3f\'3f\u-8704??!", "€5 😀!"),
        (r"kept{\deleted gone}{\pict\bin2 }}}{\field{\*\fldinst PAGE}{\fldrslt 7}}", "kept [Image] 7"),
        (r"\intbl a\cell b\cell\row\pard after{\footnote note}", "| a | b |\n| --- | --- |\n\nafter\n\nFootnote: note"),
        (r"{\listtext{\pict\pngblip 00}\tab}first", '[Image] (member="image.png") first'),
        (r"\strike a{\field{\*\fldinst FORMDROPDOWN{\*\formfield\fftype2{\*\ffl b}}}}c", "~~abc~~"),
    ],
)
def test_documents(files, markup, text):
    assert files.text("a.rtf", START + markup + "}") == text + "\n\n"


def test_only_struck_text_is_recorded_as_struck(files):
    text, info = files.read("a.rtf", START + r"~~60~~ {\strike 7}{\strike 0}}")
    (span,) = structure.spans_within(
        lambda start, size: info.structure[start : start + size], len(info.structure), 0, 20
    )
    assert [(text[mark.start : mark.end], mark.kind) for mark in span.marks] == [("~~70~~", MarkKind.STRUCK)]


def test_a_truncated_document_says_so(files):
    text, info = files.read("a.rtf", START + "Begun")
    assert (text, "truncated" in info.incomplete) == ("Begun\n\n", True)
