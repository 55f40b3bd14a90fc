import codecs
import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from artifact_mcp.cli.clients import jsonc
from artifact_mcp.cli.clients.config_file import ConfigFile
from tests.store.helpers import refused

KEYS = ("servers", "ours")
ENTRY = {"command": "C:\\Zoë\\run", "args": [], "env": {"A": "1"}}
JSON_FILES = [
    "{}",
    '{"a":1}',
    '{ "servers": { "other": {"url": "http://host//*x*/"} } }\n',
    '{\n\t"a": 1.50,\n\t"b": "\\u00e9"\n}\n',
    '// mine\n{\n    /* all */\n    "servers": {\n        "other": {} // keep\n        // "off": {}\n    }\n}',
    '{\n  "servers": {\n    "other": [1, 2,],\n  },\n}\n',
    '{\n  "servers": {\n    // none yet\n  }\n}\n',
    '{\n  "servers": { /* none */ }\n}\n',
    '{\n  "servers": {"old": 1},\n  "servers": {\n    "other": 1\n  }\n}\n',
    '{\n  "a": 1 /* one,\n  two */\n}\n',
]
TOML_FILES = [
    "",
    '# mine\nmodel = "x"  # keep\n',
    '[servers.other]\ncommand = "x"\n\n# about tui\n[tui]\na = 1\n',
    '[servers.one]\na = 1\n\n[tui]\na = """\n# not a comment\n"""\n\n[servers.two]\na = 1\n',
    'servers = { other = { command = "x" } }\n',
    'servers.other.command = "x"\nmodel = "y"\n',
]


def edited(path, edit):
    file = ConfigFile.open(path)
    edit(file)
    file.save(mode=0o600)
    return path.read_bytes()


def is_within(before, after):
    remaining = iter(after)
    return all(byte in remaining for byte in before)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("suffix", "text"), [(".json", text) for text in JSON_FILES] + [(".toml", text) for text in TOML_FILES]
)
def test_adding_only_inserts_and_removing_undoes_it(tmp_path, suffix, text, newline):
    path, loads = tmp_path / f"config{suffix}", jsonc.loads if suffix == ".json" else tomllib.loads
    path.write_bytes(original := text.replace("\n", newline).encode())
    expected = loads(text) | {"servers": loads(text).get("servers", {}) | {"ours": ENTRY}}

    added = edited(path, lambda file: file.merge(KEYS, ENTRY))
    assert loads(added.decode()) == expected
    assert is_within(original, added)
    if b"\r\n" in original:
        assert added.count(b"\n") == added.count(b"\r\n")
    assert edited(path, lambda file: file.merge(KEYS, ENTRY)) == added

    removed = edited(path, lambda file: file.remove(KEYS))
    if suffix == ".toml" or "{ /* none */ }" in text:  # blank space may differ
        assert b"".join(removed.split()) == b"".join(original.split())
    else:
        assert removed == original


def test_an_entry_takes_on_the_files_layout():
    before = '{\n\t"servers": {\n\t\t"other": {} // keep\n\t}\n}\n'
    after = '{\n\t"servers": {\n\t\t"other": {}, // keep\n\t\t"ours": {\n\t\t\t"a": 1\n\t\t}\n\t}\n}\n'
    assert jsonc.put(before, KEYS, {"a": 1}) == after


@pytest.mark.parametrize("env", ["", '[servers.ours.env]\nA = "1"\n\n'])
@pytest.mark.parametrize("top", ["a = 1", "[servers.other]\na = 1\n\n[between]\na = 1"])
def test_removing_a_table_keeps_the_comment_on_the_next(tmp_path, top, env):
    path = tmp_path / "config.toml"
    path.write_text(f'{top}\n\n[servers.ours]\ncommand = "x"\n\n{env}# about tui\n[tui]\nb = 2\n', newline="")
    assert edited(path, lambda file: file.remove(KEYS)).decode() == f"{top}\n\n# about tui\n[tui]\nb = 2\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.json", '{"p": {"list": ["mine"]}}'),
        ("a.json", '{\n  "p": {\n    "list": [\n      "mine" // why\n    ]\n  }\n}'),
        ("a.toml", '[p]\nlist = [\n  "mine",  # why\n]\n'),
    ],
)
def test_list_items(tmp_path, name, text):
    (path := tmp_path / name).write_text(text, newline="")
    edited(path, lambda file: file.add_item(("p", "list"), "ours"))
    assert ConfigFile.open(path).items(("p", "list")) == ["mine", "ours"]
    assert edited(path, lambda file: file.remove_item(("p", "list"), "ours")).decode() == text


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be")],
)
def test_the_encoding_stays(tmp_path, mark, encoding):
    (path := tmp_path / "a.json").write_bytes(mark + '{"é": 1}'.encode(encoding))
    assert edited(path, lambda file: file.merge(["a"], {})) == mark + '{"é": 1, "a": {}}'.encode(encoding)


def test_a_stray_byte_in_a_comment_stays(tmp_path):
    (path := tmp_path / "a.json").write_bytes(b"// caf\xe9")
    assert edited(path, lambda file: file.merge(["a"], {})) == b'// caf\xe9\n{\n  "a": {}\n}\n'


def test_a_change_by_the_client_meanwhile_is_not_lost(tmp_path):
    (path := tmp_path / "a.json").write_text("{}")
    file = ConfigFile.open(path)
    file.merge(KEYS, ENTRY)
    path.write_text('{"theirs": 1}')
    with refused("conflict", "Run this again"):
        file.save(mode=0o600)
    assert path.read_text() == '{"theirs": 1}'


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text('a"\\/*,{}] \n'),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ab/*"), inner, max_size=3),
    max_leaves=8,
)
gaps = st.lists(st.sampled_from(["", " ", "\n", "\r\n\t", "/*,}*/", '//"{\n', "/*\n*/"]), min_size=1, max_size=9)


@given(st.dictionaries(st.sampled_from("abc"), values), st.sampled_from("abcd"), values, gaps)
def test_any_edit_of_any_layout_keeps_the_comments_outside_it(document, key, value, gaps):
    tokens = ["{"]
    for name, member in document.items():
        if len(tokens) > 1:
            tokens.append(",")
        tokens += [json.dumps(name), ":", json.dumps(member)]
    text = "".join(
        ("" if ":" in (token, tokens[at - 1]) else gaps[at % len(gaps)]) + token
        for at, token in enumerate([*tokens, "}"])
    )
    changed, removed = jsonc.put(text, [key], value), jsonc.remove(text, [key])

    assert json.loads(jsonc.without_comments(changed)) == document | {key: value}
    assert json.loads(jsonc.without_comments(removed)) == {name: kept for name, kept in document.items() if name != key}
    for comment in ("/*,}*/", '//"{', "/*\n*/"):
        if comment not in json.dumps([document, value]):
            assert changed.count(comment) == removed.count(comment) == text.count(comment)
