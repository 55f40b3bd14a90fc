"""TeX in Markdown: finding it, and turning it into MathML. What might come out wrong is shown as it was written."""

from __future__ import annotations

import re
from html import escape
from xml.etree.ElementTree import Element

from markdown_it import MarkdownIt
from markdown_it.rules_block import StateBlock
from markdown_it.rules_inline import StateInline

_MAX_CHARS = 5000
_MAX_LINES = 100
_INLINE = re.compile(
    r"""\$\$(?P<display>[^$`]{1,5000})\$\$
    | \$`(?P<quoted>[^`]{1,5000})`\$
    | (?<![\w$])\$(?!\s)(?P<plain>(?:[^$`\\]|\\.){1,1000})(?<!\s)\$(?![\w{(])
    | \\\((?P<round>(?:[^`\\]|\\[^()]){1,5000})\\\)
    | \\\[(?P<square>(?:[^`\\]|\\[^\[\]]){1,5000})\\\]""",
    re.VERBOSE | re.DOTALL,
)
_PRICES = re.compile(r"\d[\d,.]*[kKmM]?\W*\s[^\W\d]{2,}\b[^\\^_=]*")
"""What lies between the dollar signs of "$5 and $6"."""
_CLOSING = {"$$": "$$", "\\[": "\\]"}
_NUMBERING = re.compile(r"\\(?:begin|end)\{equation\*?\}|\\(?:label\{[^{}]*\}|nonumber\b|notag\b)")
_ENVIRONMENT_NAME = re.compile(r"(?<=\\begin\{)\w+\*?|(?<=\\end\{)\w+\*?")
_SAME_AS = {"aligned": "align*", "alignat": "align*", "gathered": "matrix", "gather": "matrix", "align": "align*"}
"""The environment that the converter is given in place of each of these."""
_TAGS = frozenset(
    """mi mn mo mtext mspace mrow mfrac msqrt mroot mstyle mpadded mphantom menclose msub msup msubsup munder mover
    munderover mtable mtr mtd""".split()  # noqa: SIM905
)
_ATTRIBUTES = frozenset(
    """accent columnalign depth displaystyle fence form height largeop linethickness lspace mathcolor mathsize
    mathvariant maxsize minsize movablelimits rspace scriptlevel separator stretchy symmetric width""".split()  # noqa: SIM905
)


def plugin(parser: MarkdownIt) -> None:
    """Add the tokens `formula` and `formula_block`, with the TeX as `content` and the whole source as `markup`."""
    parser.inline.ruler.before("escape", "formula", _inline)
    parser.block.ruler.before("fence", "formula_block", _block, {"alt": ["paragraph", "blockquote", "list"]})


def html(tex: str, source: str, *, is_block: bool) -> str:
    try:
        body = _serialized(_converted(tex, is_block))
    except Exception:  # The converter has an error of its own for each way that TeX can be wrong.
        return f'<code class="formula">{escape(source)}</code>'
    display = "block" if is_block else "inline"
    annotation = f'<annotation encoding="application/x-tex">{escape(tex)}</annotation>'
    return f'<math display="{display}"><semantics>{body}{annotation}</semantics></math>'


def _inline(state: StateInline, silent: bool) -> bool:
    """Take a formula at the parser's position, if there is one. With `silent`, markdown-it wants no token made."""
    if state.src[state.pos] not in "$\\":
        return False
    match = _INLINE.match(state.src, state.pos, state.posMax)
    if not match:
        return False
    notation = match.lastgroup or ""
    tex = match[notation]
    if notation == "plain" and _PRICES.fullmatch(tex):
        return False
    if notation == "square" and not _looks_like_tex(tex):
        return False
    if not silent:
        token = state.push("formula", "math", 0)
        token.content = tex
        token.markup = match[0]
        if notation in ("display", "square"):
            token.info = "block"
    state.pos = match.end()
    return True


def _looks_like_tex(text: str) -> bool:
    """Look for a sign that only TeX has, since `\\[1\\]` is more often a pair of brackets."""
    return any(sign in text for sign in "\\^_=")


def _block(state: StateBlock, start: int, end: int, silent: bool) -> bool:
    """Take a formula that begins on line `start` and has its lines to itself, if there is one."""
    if state.is_code_block(start):
        return False
    opening = _line(state, start)[:2]
    if opening not in _CLOSING:
        return False
    closing = _CLOSING[opening]

    lines = []
    for number in range(start, min(end, start + _MAX_LINES)):
        line = _line(state, number)
        lines.append(line)
        if not line or closing in "\n".join(lines).removeprefix(opening):
            break
    source = "\n".join(lines)
    after_opening = source.removeprefix(opening)
    tex = after_opening.removesuffix(closing)
    if not after_opening.endswith(closing) or closing in tex:
        return False
    may_be_brackets = opening == "\\[" and len(lines) == 1 and not _looks_like_tex(tex)
    if may_be_brackets:
        return False

    if not silent:
        token = state.push("formula_block", "math", 0)
        token.content = tex
        token.markup = source
        token.info = "block"
        state.line = start + len(lines)
    return True


def _line(state: StateBlock, number: int) -> str:
    """Return a line of the source without the white space at its ends."""
    return state.src[state.bMarks[number] + state.tShift[number] : state.eMarks[number]].rstrip()


def _converted(tex: str, is_block: bool) -> Element:
    from latex2mathml.converter import convert_to_element

    tex = _NUMBERING.sub("", tex)
    tex = _ENVIRONMENT_NAME.sub(lambda name: _SAME_AS.get(name[0].rstrip("*"), name[0]), tex)
    if len(tex) > _MAX_CHARS or _would_be_misread(tex):
        raise ValueError(tex)
    math = convert_to_element(tex.strip(), display="block" if is_block else "inline")
    if any(element.get("linebreak") for element in math.iter()):  # Browsers break no line within a formula.
        math = convert_to_element(f"\\begin{{matrix}}{tex}\\end{{matrix}}")
    return math[0]


def _would_be_misread(tex: str) -> bool:
    """Look for what the converter passes over in silence: a comment, an unmatched brace or an unknown environment."""
    from latex2mathml import commands

    without_escapes = re.sub(r"\\[\\{}%]", "", tex)
    if "%" in without_escapes or without_escapes.count("{") != without_escapes.count("}"):
        return True
    environments = re.findall(r"\\begin\{([^{}]*)\}", tex)
    return any(f"\\{name}" not in commands.MATRICES for name in environments)


def _serialized(element: Element) -> str:
    """Write MathML ourselves, since the converter's own output leaves the author's `<` unescaped."""
    raw_text = element.text or ""
    text = re.sub(r"&#x([0-9A-Fa-f]{1,6});", lambda reference: chr(int(reference[1], 16)), raw_text)
    # The converter leaves a command that it does not know as the text of an identifier.
    is_unknown_command = element.tag == "mi" and text == raw_text and text.startswith(("\\", "}", "&"))
    is_drawable = element.tag in _TAGS and element.get("notation", "box") == "box" and not element.get("linebreak")
    if is_unknown_command or not is_drawable:
        raise ValueError(text)
    attributes = "".join(f' {name}="{escape(value)}"' for name, value in element.items() if name in _ATTRIBUTES)
    children = "".join(_serialized(child) for child in element)
    return f"<{element.tag}{attributes}>{escape(text)}{children}</{element.tag}>"
