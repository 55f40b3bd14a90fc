"""TeX in Markdown: finding it, and turning it into MathML. What might come out wrong is shown as it was written."""

from __future__ import annotations

import re
from html import escape
from xml.etree.ElementTree import Element

from markdown_it import MarkdownIt
from markdown_it.rules_block import StateBlock
from markdown_it.rules_inline import StateInline

_MAX_CHARS, _MAX_LINES = 5000, 100
_INLINE = re.compile(
    r"""\$\$(?P<display>[^$`]{1,5000})\$\$
    | \$`(?P<quoted>[^`]{1,5000})`\$
    | (?<![\w$])\$(?!\s)(?P<plain>(?:[^$`\\]|\\.){1,1000})(?<!\s)\$(?![\w{(])
    | \\\((?P<round>(?:[^`\\]|\\[^()]){1,5000})\\\)
    | \\\[(?P<square>(?:[^`\\]|\\[^\[\]]){1,5000})\\\]""",
    re.VERBOSE | re.DOTALL,
)
_PRICES = re.compile(r"\d[\d,.]*[kKmM]?\W*\s[^\W\d]{2,}\b[^\\^_=]*")
_CLOSING = {"$$": "$$", "\\[": "\\]"}
_SAME_AS = {"aligned": "align*", "alignat": "align*", "gathered": "matrix", "gather": "matrix", "align": "align*"}
_TAGS = frozenset(
    """mi mn mo mtext mspace mrow mfrac msqrt mroot mstyle mpadded mphantom menclose msub msup msubsup munder mover
    munderover mtable mtr mtd""".split()  # noqa: SIM905
)
_ATTRIBUTES = frozenset(
    """accent columnalign depth displaystyle fence form height largeop linethickness lspace mathcolor mathsize
    mathvariant maxsize minsize movablelimits rspace scriptlevel separator stretchy symmetric width""".split()  # noqa: SIM905
)


def plugin(parser: MarkdownIt) -> None:
    """Adds the tokens `formula` and `formula_block`, with the TeX as `content` and the whole source as `markup`."""
    parser.inline.ruler.before("escape", "formula", _inline)
    parser.block.ruler.before("fence", "formula_block", _block, {"alt": ["paragraph", "blockquote", "list"]})


def html(tex: str, source: str, *, is_block: bool) -> str:
    try:
        body = _serialized(_converted(tex, is_block))
    except Exception:  # The converter has an error of its own for each way that TeX can be wrong.
        return f'<code class="formula">{escape(source)}</code>'
    display, note = (
        "block" if is_block else "inline",
        f'<annotation encoding="application/x-tex">{escape(tex)}</annotation>',
    )
    return f'<math display="{display}"><semantics>{body}{note}</semantics></math>'


def _inline(state: StateInline, silent: bool) -> bool:
    if state.src[state.pos] not in "$\\" or not (found := _INLINE.match(state.src, state.pos, state.posMax)):
        return False
    kind = found.lastgroup or ""
    if (kind == "plain" and _PRICES.fullmatch(found[kind])) or (kind == "square" and not _looks_like_tex(found[kind])):
        return False
    if not silent:
        token = state.push("formula", "math", 0)
        token.content, token.markup, token.info = found[kind], found[0], "block" * (kind in ("display", "square"))
    state.pos = found.end()
    return True


def _looks_like_tex(text: str) -> bool:
    """`\\[1\\]` is more often a pair of brackets."""
    return any(sign in text for sign in "\\^_=")


def _block(state: StateBlock, start: int, end: int, silent: bool) -> bool:
    def line(number: int) -> str:
        return state.src[state.bMarks[number] + state.tShift[number] : state.eMarks[number]].rstrip()

    if state.is_code_block(start) or (closing := _CLOSING.get(line(start)[:2])) is None:
        return False
    source = ""
    for number in range(start, min(end, start + _MAX_LINES)):
        source += "\n" * bool(source) + line(number)
        if not line(number) or closing in source[2:]:
            break
    tex = source[2:-2]
    if (
        not source[2:].endswith(closing)
        or closing in tex
        or not (closing == "$$" or "\n" in tex or _looks_like_tex(tex))
    ):
        return False
    if not silent:
        token = state.push("formula_block", "math", 0)
        token.content, token.markup, token.info, state.line = tex, source, "block", number + 1
    return True


def _converted(tex: str, is_block: bool) -> Element:
    from latex2mathml import commands
    from latex2mathml.converter import convert_to_element

    tex = re.sub(r"\\(?:begin|end)\{equation\*?\}|\\(?:label\{[^{}]*\}|nonumber\b|notag\b)", "", tex)
    tex = re.sub(
        r"(?<=\\begin\{)\w+\*?|(?<=\\end\{)\w+\*?", lambda name: _SAME_AS.get(name[0].rstrip("*"), name[0]), tex
    )
    bare = re.sub(r"\\[\\{}%]", "", tex)
    is_known = all(f"\\{name}" in commands.MATRICES for name in re.findall(r"\\begin\{([^{}]*)\}", tex))
    # The converter passes over each of these in silence.
    if len(tex) > _MAX_CHARS or "%" in bare or bare.count("{") != bare.count("}") or not is_known:
        raise ValueError(tex)
    math = convert_to_element(tex.strip(), display="block" if is_block else "inline")
    if any(each.get("linebreak") for each in math.iter()):  # Browsers break no line within a formula.
        math = convert_to_element(f"\\begin{{matrix}}{tex}\\end{{matrix}}")
    return math[0]


def _serialized(element: Element) -> str:
    """The converter's own output leaves the author's `<` unescaped."""
    text = re.sub(r"&#x([0-9A-Fa-f]{1,6});", lambda code: chr(int(code[1], 16)), element.text or "")
    is_unknown = element.tag == "mi" and (element.text or "").startswith(("\\", "}", "&")) and text == element.text
    if is_unknown or element.tag not in _TAGS or element.get("notation", "box") != "box" or element.get("linebreak"):
        raise ValueError(text)
    kept = "".join(f' {name}="{escape(value)}"' for name, value in element.items() if name in _ATTRIBUTES)
    return f"<{element.tag}{kept}>{escape(text)}{''.join(map(_serialized, element))}</{element.tag}>"
