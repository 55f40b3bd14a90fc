import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from artifact_mcp.content.charset import Charset, Decoder, canonical, decode_all, detect, is_utf8
from artifact_mcp.errors import ArtifactError


def bytewise(data):
    return [bytes([byte]) for byte in data]


@pytest.mark.parametrize(
    ("charset", "text"),
    [
        ("cp1252", "nom;ville\nHélène;Besançon\n"),
        ("cp1252", "Voyage à Paris"),
        ("cp1252", "Größe,Preis\nXL,5 €\n"),
        ("cp1252", "It’s “fine” – £5, 20°C"),
        ("cp1252", "JOSÉ MUÑOZ,SÃO PAULO"),
        ("mac-roman", "nom,ville\nHélène,Besançon\nRené,Orléans"),
        ("cp850", "Müller,Köln\nSchäfer,Düsseldorf"),
        ("cp1250", "imię,miasto\nMałgorzata,Łódź\n"),
        ("cp1250", "jméno,město\nJiří,Plzeň\n"),
        ("cp1254", "ad,şehir\nAyşe Yılmaz,İstanbul\n"),
        ("cp1251", "имя,город\nИван,Москва\n"),
        ("koi8-r", "имя,город\nИван,Москва\n"),
        ("cp1253", "όνομα,πόλη\nΝίκος,Αθήνα\n"),
        ("cp1253", "Άγνωστο αρχείο. Άκυρο όνομα. Άδεια χρήσης."),
        ("cp1255", "שם,עיר\nדוד,ירושלים\n"),
        ("cp1256", "الاسم,المدينة\nأحمد,القاهرة\n"),
        ("cp874", "ชื่อ,เมือง\nสมชาย,กรุงเทพ\n"),
        ("cp932", "商品,価格\n①りんご,100\n"),
        ("euc_jp", "商品,価格\nりんご,100\n"),
        ("iso2022_jp", "商品,価格\n"),
        ("gbk", "姓名,城市\n张伟,北京\n"),
        ("big5", "姓名,城市\n陳大文,台北\n"),
        ("cp949", "이름,도시\n김민수,서울\n"),
        ("utf-16-le", "姓名,城市\n张伟,北京\n"),
        ("utf-16-be", "plain"),
        ("utf-32-le", "plain"),
    ],
)
def test_short_files_are_guessed_right_and_called_guesses(charset, text):
    decoded, found, _ = decode_all(io.BytesIO(text.encode(charset)))
    assert (decoded, found.guessed) == (text, True)


@pytest.mark.parametrize("charset", ["utf-8", "cp1252"])
@pytest.mark.parametrize("length", [70_000, (1 << 20) - 1, 1 << 20])
def test_no_charset_is_guessed_from_a_prefix(charset, length):
    text = "a" * length + "é"
    assert decode_all(io.BytesIO(text.encode(charset)))[0] == text


def test_utf8_cut_in_a_character_is_still_utf8():
    text, found, decoder = decode_all(io.BytesIO("Привет, мир".encode()[:-1]))
    assert (text, found.name, decoder.undecodable) == ("Привет, ми\ufffd", "utf-8", 1)


def test_a_replacement_character_in_the_file_is_no_loss():
    assert decode_all(io.BytesIO("a\ufffd".encode()))[2].losses is None


def test_declared_charsets_mean_what_their_writers_meant():
    assert decode_all(io.BytesIO(b"\x93a\x94"), "ISO-8859-1")[0] == "“a”"
    assert decode_all(io.BytesIO("①".encode("cp932")), "Shift_JIS")[0] == "①"
    assert decode_all(io.BytesIO("\ufeffab".encode("utf-16-be")), "utf-16")[0] == "ab"


def test_what_a_file_says_of_itself_is_no_guess():
    assert detect(io.BytesIO(b'<?xml version="1.0" encoding="windows-1251"?><a>\xe9</a>')) == Charset("cp1251")


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.text("a\r\n界😀é"), st.sampled_from(["utf-8", "utf-16-le", "gb18030"]))
def test_where_chunks_are_cut_makes_no_difference(text, charset):
    pieces = Decoder(charset).decode(bytewise(f"\ufeff{text}".encode(charset)))
    assert "".join(pieces) == text.replace("\r\n", "\n").replace("\r", "\n")


@pytest.mark.parametrize(
    ("data", "utf8"),
    [
        (b"", True),
        ("界\n\ufeff".encode(), True),
        ("\ufeffa".encode(), True),
        (b"a\r\n", True),
        (b"a\0", True),
        ("界".encode()[:2], False),
        (b"\xed\xa0\xb5", False),
    ],
)
def test_utf8(data, utf8):
    assert is_utf8([data]) == is_utf8(bytewise(data)) == utf8


def test_names_are_normalised():
    assert list(map(canonical, [" UTF8", "Windows-1252", "windows-31j", "utf_8_sig"])) == [
        "utf-8",
        "cp1252",
        "cp932",
        "utf-8",
    ]


@pytest.mark.parametrize("name", ["", "klingon", "zlib", "rot13", "unicode_escape", "idna", "a\0", "\ud800"])
def test_other_names_are_refused(name):
    with pytest.raises(ArtifactError, match="is not known"):
        canonical(name)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cp1254", "İstanbul Ankara Bursa"),
        ("cp1254", "Uşak Tekirdağ"),
        ("cp1250", "Gdańsk Kraków"),
        ("cp1250", "Plzeň Budějovice"),
        ("cp1250", "Kučera Němec"),
        ("cp1250", "Győr Kecskemét"),
        ("cp1250", "Babić Jurić"),
        ("cp1250", "Bacău Brăila"),
        ("cp1252", "Simões Camões Belém"),
        ("cp1252", "Sigurður Mývatn Alþingi"),
        ("cp1252", "Jõhvi Võru"),
    ],
)
def test_a_few_names_tell_code_pages_that_differ_only_in_their_letters(name, words):
    text = "name;n\n" + "".join(f"{word};1\n" for word in words.split())
    assert text.encode(name).decode(detect(io.BytesIO(text.encode(name))).name) == text


@pytest.mark.parametrize("text", ["hello\0 world", "total:\0 100\n", "a\0bc", "grüße\0 aus Köln"])
def test_a_stray_nul_does_not_make_text_utf16(text):
    assert decode_all(io.BytesIO(text.encode()))[:2] == (text.replace("\0", ""), Charset("utf-8"))
