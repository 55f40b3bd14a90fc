import base64
import email
import struct

from tests.store.reading.test_members import mailed


def test_a_mailbox_is_its_messages_decoded(files):
    message = "From a@b Mon Jan  1 00:00:00 2024\nSubject: {}\nContent-Transfer-Encoding: quoted-printable\n\n{}\n\n"
    text = files.text(
        "Inbox", message.format("One", "1 + 1 =3D 2\n>From here\nFrom there") + message.format("Two", "bye")
    )
    assert text == "# 1. One\n\nSubject: One\n\n1 + 1 = 2\nFrom here\nFrom there\n\n# 2. Two\n\nSubject: Two\n\nbye\n\n"


def test_mail_saved_as_utf_16_reads_as_it_does_in_utf_8(files):
    data = mailed("a.txt", b"x")
    assert files.text("a.eml", data.decode().encode("utf-16")) == files.text("a.eml", data)


def test_a_character_split_between_encoded_words(files):
    data = "港口通知".encode("gbk")
    words = " ".join(f"=?gb2312?B?{base64.b64encode(piece).decode()}?=" for piece in (data[:3], data[3:]))
    assert files.text("a.eml", f"Subject: {words}\n\nx").startswith("Subject: 港口通知\n")


def compound_file(tree):
    """Nested dicts of names and bytes. Each stream is padded, so that none goes into the table of small ones."""
    free, end, entries, sectors, chain = 0xFFFFFFFF, 0xFFFFFFFE, [], [], []

    def store(data):
        start, count = len(sectors), -(-len(data) // 512)
        sectors.extend(data[at * 512 : at * 512 + 512].ljust(512, b"\0") for at in range(count))
        chain.extend([*range(start + 1, start + count), end])
        return start

    def add(name, content, kind=1):
        entries.append(entry := {"name": name, "kind": kind, "next": free, "child": free, "start": end, "size": 0})
        index = len(entries) - 1
        if isinstance(content, bytes):
            entry |= {"kind": 2, "start": store(content.ljust(4096, b"\0")), "size": 4096}
        for child in () if isinstance(content, bytes) else content.items():
            added = add(*child)
            entries[added]["next"], entry["child"] = entry["child"], added
        return index

    add("Root Entry", tree, 5)
    directory = store(
        b"".join(
            struct.pack(
                "<64sHBBIII36xIQ",
                e["name"].encode("utf-16-le"),
                2 * len(e["name"]) + 2,
                e["kind"],
                1,
                free,
                e["next"],
                e["child"],
                e["start"],
                e["size"],
            )
            for e in entries
        )
    )
    header = struct.pack(
        "<8s16xHHHHH6xIIIIIIIII",
        bytes.fromhex("d0cf11e0a1b11ae1"),
        62,
        3,
        0xFFFE,
        9,
        6,
        0,
        1,
        directory,
        0,
        4096,
        end,
        0,
        end,
        0,
    )
    table = struct.pack("<128I", *[*chain, 0xFFFFFFFD, *[free] * 128][:128])
    return header + struct.pack("<109I", len(sectors), *[free] * 108) + b"".join(sectors) + table


def properties(header_bytes, numbers=(), **texts):
    table = bytes(header_bytes) + b"".join(struct.pack("<HH4xQ", 3, number, value) for number, value in numbers)
    streams = {
        f"__substg1.0_{tag[1:]}": value if isinstance(value, bytes) else value.encode("utf-16-le")
        for tag, value in texts.items()
    }
    return streams | {"__properties_version1.0": table}


def test_an_outlook_message_reads_as_a_mail_does(files):
    inner = properties(24, [(0x0E07, 1)], x0037001F="Earlier", x1000001F="It was agreed.")
    data = compound_file(
        properties(
            32, [(0x3FFD, 950)], x0037001E="港口通知".encode("cp950"), x0C1A001F="Office", x1000001F="See below."
        )
        | {"__recip_version1.0_#00000000": properties(8, [(0x0C15, 2)], x39FE001F="crew@example.org")}
        | {"__attach_version1.0_#00000000": properties(8) | {"__substg1.0_3701000D": inner}}
        | {"__attach_version1.0_#00000001": properties(8, x3707001F="plan.bin", x37010102=b"\1\2")}
    )
    assert files.text("a.msg", data).split("\n\n")[:-1] == [
        "From: Office\nCc: crew@example.org\nSubject: 港口通知",
        "See below.",
        "Attached message:",
        "Subject: Earlier",
        "It was agreed.",
        "Attachments (to read one, give its name as `member`):",
        "- plan.bin (application/octet-stream, 4,096 bytes)",
    ]


def test_an_attached_outlook_message_comes_out_without_the_signs_of_its_marks(files, tmp_path):
    rtf = rb"{\rtf1 Pay {\strike 60}30}"
    uncompressed = struct.pack("<II4sI", len(rtf) + 12, len(rtf), b"MELA", 0) + rtf
    inner = properties(24, [(0x0E07, 1)], x0037001F="Earlier", x10090102=uncompressed)
    data = compound_file(
        properties(32, x0037001F="Later", x1000001F="See below.")
        | {"__attach_version1.0_#00000000": properties(8) | {"__substg1.0_3701000D": inner}}
    )
    assert "Pay ~~60~~30" in files.text("a.msg", data)
    files.extractor.member(files.source("a.msg", data), "Earlier.eml", str(tmp_path / "member"))
    message = email.message_from_bytes((tmp_path / "member").read_bytes())
    assert [part.get_payload(decode=True) for part in message.walk() if not part.is_multipart()] == [b"Pay ~~60~~30"]
