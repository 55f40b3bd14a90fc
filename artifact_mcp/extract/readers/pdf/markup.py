"""What was added to a page: the values in its form fields, comments, and links. PDF calls them all annotations."""

from __future__ import annotations

import ctypes
from collections.abc import Collection, Sequence
from typing import Any

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from artifact_mcp.extract.blocks import Aside, Block, ListItem, link_list
from artifact_mcp.extract.layout.geometry import Box, Word
from artifact_mcp.extract.readers.pdf.frame import PageFrame
from artifact_mcp.extract.readers.pdf.native import string_from
from artifact_mcp.extract.readers.pdf.printed_words import PrintedWords

_MAX_FILLED_IN_CHARACTERS = 59
"""A text box with more text is a comment, and not a value on a form."""
_FULL_LABEL_CHARACTERS = 80
"""A link's label that has grown this long takes in no more lines."""
_MAX_LABEL_CHARACTERS = 200
"""A label is cut here, since a link may cover a whole page."""

_UNSEEN_FLAGS = raw.FPDF_ANNOT_FLAG_HIDDEN | raw.FPDF_ANNOT_FLAG_NOVIEW
_CHECKED = "☒"
_NOT_CHECKED = "☐"
_TICKS_IN_WORDS = {_CHECKED: "checked", _NOT_CHECKED: "not checked"}


class PageMarkup:
    """Reads a page's annotations. A value joins the page's words if it has a label there, and the rest become notes."""

    def __init__(self, pdf: pdfium.PdfDocument, page: pdfium.PdfPage, frame: PageFrame, words: Sequence[Word]) -> None:
        self.words: list[Word] = []
        """These are what was filled in, placed where the page shows it."""
        self._pdf = pdf
        self._printed = PrintedWords(words)
        self._field_notes: dict[str, None] = {}
        self._comments: list[str] = []
        self._labels_by_address: dict[str, str] = {}
        for index in range(raw.FPDFPage_GetAnnotCount(page)):
            annotation = raw.FPDFPage_GetAnnot(page, index)
            rectangle = raw.FS_RECTF()
            raw.FPDFAnnot_GetRect(annotation, rectangle)
            box = frame.from_pdf(rectangle.left, rectangle.bottom, rectangle.right, rectangle.top)
            is_on_page = box.right >= 0 and box.bottom >= 0 and box.left <= frame.width and box.top <= frame.height
            if is_on_page:
                self._add_annotation(annotation, box)
            raw.FPDFPage_CloseAnnot(annotation)

    def notes(self) -> list[Block]:
        """Return what has no place in the page's text, and so follows it."""
        return [
            *_titled_list("Form fields:", self._field_notes),
            *_titled_list("Comments:", self._comments),
            *link_list(self._labels_by_address),
        ]

    def _add_annotation(self, annotation: Any, box: Box) -> None:
        subtype = raw.FPDFAnnot_GetSubtype(annotation)
        if subtype == raw.FPDF_ANNOT_LINK:
            self._add_link(annotation, box)
        elif subtype == raw.FPDF_ANNOT_WIDGET:
            self._add_field(annotation, box)
        elif subtype != raw.FPDF_ANNOT_POPUP:  # A pop-up only shows the text of another annotation.
            self._add_comment(annotation, box, is_text_box=subtype == raw.FPDF_ANNOT_FREETEXT)

    def _add_comment(self, annotation: Any, box: Box, *, is_text_box: bool) -> None:
        text = string_from(raw.FPDFAnnot_GetStringValue, annotation, b"Contents")
        if not text:
            return
        if is_text_box and self._fills_in_a_blank(text, box):
            self.words += self._printed.as_if_printed(text, box)
            return
        author = string_from(raw.FPDFAnnot_GetStringValue, annotation, b"T")
        self._comments.append(f"{author}: {text}" if author else text)

    def _fills_in_a_blank(self, text: str, box: Box) -> bool:
        """Tell whether a text box is short, has a label and covers no words. A form without fields is filled in so."""
        if len(text) > _MAX_FILLED_IN_CHARACTERS:
            return False
        return self._printed.have_label_for(box) and not self._printed.texts_within(box)

    def _add_link(self, annotation: Any, box: Box) -> None:
        """Keep a link's address, with the words under it as its label. A link that wraps has a box on each line."""
        address = _address_of(self._pdf, annotation)
        if address is None:
            return
        label_so_far = self._labels_by_address.get(address, "")
        covered_text = " ".join(self._printed.texts_within(box))
        if len(label_so_far) < _FULL_LABEL_CHARACTERS and covered_text not in label_so_far:
            label = f"{label_so_far} {covered_text}".strip()
            self._labels_by_address[address] = label[:_MAX_LABEL_CHARACTERS].strip(".,;")
        self._labels_by_address.setdefault(address, "(no text)")

    def _add_field(self, field: Any, box: Box) -> None:
        """Put a field's value among the page's words, and note it with its name unless the page explains it."""
        form = self._pdf.formenv
        if not form:
            return
        value = _value_of(form, field)
        if not value:
            return
        is_shown = not raw.FPDFAnnot_GetFlags(field) & _UNSEEN_FLAGS
        has_label = self._printed.have_label_for(box)
        if is_shown and (has_label or self._printed.have_heading_over(box)):
            self.words += self._printed.as_if_printed(value, box)

        tooltip = string_from(raw.FPDFAnnot_GetFormFieldAlternateName, form, field)
        if is_shown and has_label and (not tooltip or self._printed.include_most_of(tooltip)):
            return
        noted_value = _value_for_note(form, field, value)
        if noted_value:
            name = tooltip or string_from(raw.FPDFAnnot_GetFormFieldName, form, field)
            self._field_notes[f"{name}: {noted_value}"] = None


def _titled_list(title: str, lines: Collection[str]) -> list[Block]:
    if not lines:
        return []
    return [Aside(title), *(ListItem(0, "-", line) for line in lines)]


def _address_of(pdf: pdfium.PdfDocument, link: Any) -> str | None:
    """Return the URL that a link opens, or None if it does something else, such as go to another page."""
    action = raw.FPDFLink_GetAction(raw.FPDFAnnot_GetLink(link))
    if not action or raw.FPDFAction_GetType(action) != raw.PDFACTION_URI:
        return None
    buffer = ctypes.create_string_buffer(raw.FPDFAction_GetURIPath(pdf, action, None, 0) + 1)
    raw.FPDFAction_GetURIPath(pdf, action, buffer, len(buffer))
    return "".join(buffer.value.decode(errors="replace").split())


def _value_of(form: Any, field: Any) -> str:
    """Return what a field shows: its text, its chosen options, or a box with or without a tick."""
    kind = raw.FPDFAnnot_GetFormFieldType(form, field)
    if kind in (raw.FPDF_FORMFIELD_CHECKBOX, raw.FPDF_FORMFIELD_RADIOBUTTON):
        return _CHECKED if raw.FPDFAnnot_IsChecked(form, field) else _NOT_CHECKED
    value = string_from(raw.FPDFAnnot_GetFormFieldValue, form, field)
    if kind in (raw.FPDF_FORMFIELD_COMBOBOX, raw.FPDF_FORMFIELD_LISTBOX):
        return ", ".join(_chosen_options(form, field)) or value
    if kind == raw.FPDF_FORMFIELD_TEXTFIELD:
        return value
    return ""


def _chosen_options(form: Any, field: Any) -> list[str]:
    return [
        string_from(raw.FPDFAnnot_GetOptionLabel, form, field, option)
        for option in range(raw.FPDFAnnot_GetOptionCount(form, field))
        if raw.FPDFAnnot_IsOptionSelected(form, field, option)
    ]


def _value_for_note(form: Any, field: Any, shown_value: str) -> str:
    """Return a field's value in words. Of a group of radio buttons, only the chosen one has any: the group's value."""
    value = shown_value
    if raw.FPDFAnnot_GetFormFieldType(form, field) == raw.FPDF_FORMFIELD_RADIOBUTTON:
        if shown_value != _CHECKED:
            return ""
        value = string_from(raw.FPDFAnnot_GetFormFieldValue, form, field)
    return _TICKS_IN_WORDS.get(value, value)
