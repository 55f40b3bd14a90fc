import gzip
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from artifact_mcp.content import libmagic
from artifact_mcp.content import mime_types as types
from artifact_mcp.content.mime import Detected, detect, extension_for, is_textual, kind_of
from tests import documents

PNG = documents.image_bytes()
ZIP = documents.zip_bytes({"x/word/document.xml": "a"})
DOCX = documents.docx_bytes()
SVG = b'<?xml version="1.0"?>\n<!-- logo -->\n<svg xmlns="http://www.w3.org/2000/svg"/>'


@pytest.fixture(params=["with libmagic", "without libmagic"])
def _either_way(request, monkeypatch):
    if request.param == "without libmagic":
        monkeypatch.setattr(libmagic, "python_magic", lambda: None)


def detected(data, name="", declared=None, fallback=None):
    return detect(io.BytesIO(data), name=name, declared=declared, fallback=fallback)


@pytest.mark.usefixtures("_either_way")
def test_bytes_alone_tell_ordinary_formats():
    expected = {
        types.PDF: documents.pdf_bytes(["a"]),
        types.DOCX: DOCX,
        types.XLSX: documents.xlsx_bytes({"S": []}),
        types.PPTX: documents.pptx_bytes(["a"]),
        types.ODT: documents.zip_bytes({"mimetype": types.ODT}),
        types.EPUB: documents.zip_bytes({"mimetype": types.EPUB}),
        types.XLS: documents.ole_bytes("Workbook"),
        types.ENCRYPTED: documents.ole_bytes("EncryptedPackage"),
        types.ZIP: ZIP,
        types.TAR: documents.tar_bytes({"a": b""}),
        types.GZIP: gzip.compress(b"a"),
        types.SVG: SVG,
        types.TEXT: "Grüße".encode("utf-16-le"),
        types.BINARY: b"\x00\x01\x02\x03" * 9,
        "text/html": b"\n<!DOCTYPE html><p>",
        "audio/wav": b"RIFF\x24\0\0\0WAVEfmt ",
        "video/mp4": b"\0\0\0\x18ftypisom\0\0\0\0",
    } | {f"image/{name}": documents.image_bytes(name) for name in ("png", "jpeg", "gif", "webp", "tiff", "avif", "bmp")}
    assert {mime_type: detected(data).mime_type for mime_type, data in expected.items()} == {t: t for t in expected}


@pytest.mark.parametrize(
    ("data", "name", "declared", "mime_type", "corrected_from"),
    [
        (PNG, "a.jpg", None, "image/png", "image/jpeg"),
        (PNG, "a.png", "text/plain", "image/png", "text/plain"),
        (PNG, "a", types.BINARY, "image/png", types.BINARY),
        (PNG[:20], "a.png", None, "image/png", None),
        (PNG[:3], "a.png", None, "image/png", None),
        (b"", "a.png", None, "image/png", None),
        (b"\xff\xd8\xff\xe0\0", "a", "image/jpg", "image/jpeg", "image/jpg"),
        (SVG, "a.png", None, types.SVG, "image/png"),
        (b"Not found", "a.png", None, types.TEXT, "image/png"),
        (b"<html>Sign in", "a.pdf", None, "text/html", types.PDF),
        (b"a,b\n", "a.csv", types.XLS, "text/csv", types.XLS),
        (DOCX, "a.zip", types.ZIP, types.DOCX, types.ZIP),
        (DOCX, "a.xlsx", None, types.DOCX, types.XLSX),
        (DOCX[:500], "a.docx", None, types.DOCX, None),
        (ZIP, "a.docx", None, types.ZIP, types.DOCX),
        (ZIP, "a.jar", None, "application/java-archive", None),
        (ZIP, "a", "model/3mf", "model/3mf", None),
        (documents.ole_bytes("EncryptedPackage"), "a.xlsx", None, types.XLSX, None),
        (b"<!DOCTYPE svg " + b"[]" * 900, "a", None, types.TEXT, None),
        (b"BMW sales rose", "a", None, types.TEXT, None),
        (b"GIF89a is a format", "a.md", None, "text/markdown", None),
        (b"<svg/> in a note", "a.md", None, "text/markdown", None),
        (b"PDFs start with %PDF-1.7", "a.txt", None, types.TEXT, None),
        (b"{}", "a.txt", "Application/JSON", "application/json", None),
        (b"a: 1", "a", "application/x-yaml", "application/x-yaml", None),
        (b"# Hi", "a.md", types.BINARY, "text/markdown", types.BINARY),
        *(
            (b"Hi", name, types.BINARY, types.TEXT, types.BINARY)
            for name in ("a.txt", "server.log", "app.conf", "a.ini", "README", "LICENSE", "go.mod", ".gitignore")
        ),
        (b"Gr\xfc\xdfe", "a.log", "binary/octet-stream", types.TEXT, "binary/octet-stream"),
        ("Hello".encode("utf-16"), "a.log", types.BINARY, types.TEXT, types.BINARY),
        *((b"Hi", name, types.BINARY, types.BINARY, None) for name in ("", "content.bin", "A.DAT")),
        (b"\0\1\2", "a.log", types.BINARY, types.BINARY, None),
        (b"", "README", types.BINARY, types.TEXT, types.BINARY),
        (b"Hi", "a.MD", "markdown", "text/markdown", None),
        (b"Hi", "a.md", "text/plain\r\nX: y", "text/markdown", None),
        (b"let a", "src/a.ts", None, "text/x-typescript", None),
        (b"G\0\x11".ljust(188, b"\1") * 6, "a.ts", None, "video/mp2t", "text/x-typescript"),
        (b"FROM x", "app/Dockerfile", None, "text/x-dockerfile", None),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_claims(data, name, declared, mime_type, corrected_from):
    assert detected(data, name, declared) == Detected(mime_type, corrected_from, None)


def test_the_fallback_comes_after_the_extension():
    assert detected(b"a", "notes", fallback="text/markdown").mime_type == "text/markdown"
    assert detected(b"a", "notes.csv", fallback="text/markdown").mime_type == "text/csv"


def test_a_charset_parameter_is_kept_apart():
    assert detected(b"a", declared='text/csv; header=present; Charset="UTF-16"') == Detected("text/csv", None, "utf-16")


def test_little_is_read_and_the_position_is_kept():
    class Counting(io.BytesIO):
        total = 0

        def read(self, size=-1):
            data = super().read(size)
            self.total += len(data)
            return data

    file = Counting(documents.zip_bytes({f"{n:0200}": "" for n in range(5000)}))
    file.seek(7)
    assert detect(file, name="a").mime_type == types.ZIP
    assert (file.tell(), file.total < 300_000) == (7, True)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.sampled_from([b"", ZIP[:-22], ZIP[:-12], documents.ole_bytes()[:48], b"<!--"]), st.binary(), st.text(), st.text()
)
def test_any_input_gives_a_well_formed_type(start, rest, name, declared):
    assert detected(start + rest * 20, name, declared).mime_type.count("/") == 1


@pytest.mark.parametrize(
    ("mime_type", "kind", "textual", "extension"),
    [
        ("Text/Markdown; charset=utf-8", "text", True, ".md"),
        ("text/csv", "spreadsheet", True, ".csv"),
        ("application/x-yaml", "text", True, ".yaml"),
        ("application/ld+json", "json", True, ".jsonld"),
        ("application/x-sh", "text", False, ".sh"),
        (types.SVG, "image", True, ".svg"),
        (types.XLSX, "spreadsheet", False, ".xlsx"),
        (types.DOCX, "file", False, ".docx"),
        (types.PDF, "pdf", False, ".pdf"),
        (types.GZIP, "archive", False, ".gz"),
        ("audio/x-wav", "audio", False, ".wav"),
        ("", "file", False, None),
    ],
)
def test_what_follows_from_a_type(mime_type, kind, textual, extension):
    assert (kind_of(mime_type), is_textual(mime_type), extension_for(mime_type)) == (kind, textual, extension)


@pytest.mark.parametrize("declared", [None, types.BINARY])
def test_text_of_the_binary_kind_stays_binary(declared):
    assert detect(io.BytesIO(b"Hi"), name="payload", declared=declared, fallback=types.BINARY).mime_type == types.BINARY
