"""What was added to a page: the values in its form fields, comments, and links."""

from __future__ import annotations

import ctypes
import re
import textwrap
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from artifact_mcp.extract.blocks import Aside, Block, ListItem, link_list
from artifact_mcp.extract.layout.geometry import Box, Word
from artifact_mcp.extract.readers.pdf.frame import Frame
from artifact_mcp.extract.readers.pdf.native import string

_UNSEEN = raw.FPDF_ANNOT_FLAG_HIDDEN | raw.FPDF_ANNOT_FLAG_NOVIEW
_TICKS = {"☒": "checked", "☐": "not checked"}
_LABEL_REACH = 300
"""In points."""


class Markup:
    def __init__(
        self, document: pdfium.PdfDocument, page: pdfium.PdfPage, frame: Frame, printed: Sequence[Word]
    ) -> None:
        self.words: list[Word] = []
        """What was filled in, where the page shows it."""
        self._document, self._printed = document, printed
        self._fields: dict[str, None] = {}
        self._comments: list[str] = []
        self._links: dict[str, str] = {}
        for index in range(raw.FPDFPage_GetAnnotCount(page)):
            annotation, rect = raw.FPDFPage_GetAnnot(page, index), raw.FS_RECTF()
            raw.FPDFAnnot_GetRect(annotation, rect)
            box = frame.box(rect.left, rect.bottom, rect.right, rect.top)
            if box.right >= 0 and box.bottom >= 0 and box.left <= frame.width and box.top <= frame.height:
                self._take(annotation, box)
            raw.FPDFPage_CloseAnnot(annotation)

    def notes(self) -> list[Block]:
        """What has no place in the page's text, and so follows it."""
        blocks: list[Block] = []
        for title, lines in (("Form fields:", self._fields), ("Comments:", self._comments)):
            blocks += [Aside(title), *(ListItem(0, "-", line) for line in lines)] if lines else []
        return blocks + link_list(self._links)

    def _take(self, annotation: Any, box: Box) -> None:
        subtype = raw.FPDFAnnot_GetSubtype(annotation)
        if subtype == raw.FPDF_ANNOT_LINK:
            self._link(annotation, box)
        elif subtype == raw.FPDF_ANNOT_WIDGET:
            self._field(annotation, box)
        elif subtype != raw.FPDF_ANNOT_POPUP and (
            text := string(raw.FPDFAnnot_GetStringValue, annotation, b"Contents")
        ):
            # A form without fields is filled in with text boxes.
            if (
                subtype == raw.FPDF_ANNOT_FREETEXT
                and len(text) < 60
                and self._is_labelled(box)
                and not self._within(box)
            ):
                self._place(text, box)
            else:
                author = string(raw.FPDFAnnot_GetStringValue, annotation, b"T")
                self._comments.append(f"{author}: {text}" if author else text)

    def _link(self, annotation: Any, box: Box) -> None:
        action = raw.FPDFLink_GetAction(raw.FPDFAnnot_GetLink(annotation))
        if action and raw.FPDFAction_GetType(action) == raw.PDFACTION_URI:
            buffer = ctypes.create_string_buffer(raw.FPDFAction_GetURIPath(self._document, action, None, 0) + 1)
            raw.FPDFAction_GetURIPath(self._document, action, buffer, len(buffer))
            address = "".join(buffer.value.decode(errors="replace").split())
            earlier, label = self._links.get(address, ""), " ".join(self._within(box))
            if len(earlier) < 80 and label not in earlier:  # A link that wraps has a box on each line.
                self._links[address] = f"{earlier} {label}".strip()[:200].strip(".,;")
            self._links.setdefault(address, "(no text)")

    def _field(self, widget: Any, box: Box) -> None:
        form = self._document.formenv
        if not form or not (value := _value(form, widget)):
            return
        is_shown = not raw.FPDFAnnot_GetFlags(widget) & _UNSEEN
        tip = string(raw.FPDFAnnot_GetFormFieldAlternateName, form, widget)
        is_labelled = self._is_labelled(box)
        if is_shown and (is_labelled or self._is_under_words(box)):
            self._place(value, box)
            if is_labelled and (not tip or self._is_printed(tip)):
                return
        if raw.FPDFAnnot_GetFormFieldType(form, widget) == raw.FPDF_FORMFIELD_RADIOBUTTON:
            value = string(raw.FPDFAnnot_GetFormFieldValue, form, widget) if value == "☒" else ""
        if value:
            name = tip or string(raw.FPDFAnnot_GetFormFieldName, form, widget)
            self._fields[f"{name}: {_TICKS.get(value, value)}"] = None

    def _is_printed(self, text: str) -> bool:
        words = re.findall(r"\w+", text.casefold())
        return 2 * sum(word in self._printed_words for word in words) > len(words)

    @cached_property
    def _printed_words(self) -> set[str]:
        return set(re.findall(r"\w+", " ".join(word.text for word in self._printed).casefold()))

    def _within(self, box: Box) -> list[str]:
        left, top, right, bottom = box
        return [
            word.text
            for word in self._printed
            if top <= word.base - 0.3 * word.size <= bottom
            and min(word.right, right) - max(word.left, left) > min(word.size, (word.right - word.left) / 2)
            and word.text.strip("_.")
        ]

    def _is_labelled(self, box: Box) -> bool:
        """Printed words stand on its line, or just over it."""
        return self._is_under_words(box, 14) or any(
            box.top < word.base < box.bottom + word.size and word.right > box.left - _LABEL_REACH
            for word in self._printed
        )

    def _is_under_words(self, box: Box, reach: float = _LABEL_REACH) -> bool:
        """As the fields of a column are."""
        above = (word for word in self._printed if box.top - reach < word.base <= box.top)
        return any(word.left < box.right and word.right > box.left for word in above)

    def _place(self, text: str, box: Box) -> None:
        beside = (word for word in self._printed if box.top < word.base < box.bottom + 0.3 * word.size)
        label = min(
            beside, key=lambda word: (round(word.base - box.top) // 20, abs(word.right - box.left)), default=None
        )
        size = label.size if label else min(10, max(4, box.bottom - box.top))
        base = label.base if label else box.top + size
        room = max(1, box.right - box.left - 2)
        lines = [text]
        if box.bottom - box.top > 2.5 * size:
            count = int((box.bottom - base) / (1.15 * size)) + 1
            lines = textwrap.wrap(
                text, max(int(2 * room / size), 2 * len(text) // max(count, 1)), break_long_words=False
            )
        for index, line in enumerate(lines):
            right = box.left + 1 + min(room, 0.5 * size * len(line))
            self.words.append(Word(line, box.left + 1, right, base + 1.15 * size * index, size))


def _value(form: Any, widget: Any) -> str:
    kind = raw.FPDFAnnot_GetFormFieldType(form, widget)
    if kind in (raw.FPDF_FORMFIELD_CHECKBOX, raw.FPDF_FORMFIELD_RADIOBUTTON):
        return "☒" if raw.FPDFAnnot_IsChecked(form, widget) else "☐"
    value = string(raw.FPDFAnnot_GetFormFieldValue, form, widget)
    if kind in (raw.FPDF_FORMFIELD_COMBOBOX, raw.FPDF_FORMFIELD_LISTBOX):
        options = range(raw.FPDFAnnot_GetOptionCount(form, widget))
        chosen = (option for option in options if raw.FPDFAnnot_IsOptionSelected(form, widget, option))
        return ", ".join(string(raw.FPDFAnnot_GetOptionLabel, form, widget, option) for option in chosen) or value
    return value if kind == raw.FPDF_FORMFIELD_TEXTFIELD else ""
