from email.message import EmailMessage


def message():
    mail = EmailMessage()
    mail["From"] = "Büro <office@example.org>"
    mail["Subject"] = "Grüße"
    mail.set_content("View this in a browser")
    mail.add_alternative("<p>Schöne <b>Grüße</b></p>", subtype="html", charset="iso-8859-1", cte="quoted-printable")
    mail.add_attachment(b"\0" * 1500, maintype="application", subtype="pdf", filename="März.pdf")
    return mail


def test_headers_one_body_and_attachments(files):
    assert files.text("a.eml", bytes(message())).split("\n\n") == [
        "From: Büro <office@example.org>\nSubject: Grüße",
        "Schöne Grüße",
        "Attachments (to read one, give its name as `member`):",
        "- März.pdf (application/pdf, 1,500 bytes)",
        "",
    ]
    assert files.summary("a.eml", bytes(message()))["subject"] == "Grüße"


def test_a_forwarded_message_is_read_too(files):
    outer = EmailMessage()
    outer["Subject"] = "Fwd"
    outer.set_content("See below")
    outer.add_attachment(message())
    assert "See below\n\nAttached message:\n\nFrom: Büro" in files.text("a.eml", bytes(outer))


def test_raw_headers_and_a_wrong_charset_label(files):
    data = "Subject: Café\r\nContent-Type: text/plain; charset=us-ascii\r\n\r\nDéjà vu\r\n"
    assert files.text("a.eml", data) == files.text("a.eml", data.encode("cp1252")) == "Subject: Café\n\nDéjà vu\n\n"


def test_a_truncated_message_says_so(files):
    assert "truncated" in files.read("a.eml", bytes(message())[:-300])[1].incomplete
