"""What the tick boxes, drop-downs and fields of an OpenDocument form show."""

from __future__ import annotations

from artifact_mcp.extract.readers.common.package import Element, local_name, whole_number

FORM = "{urn:oasis:names:tc:opendocument:xmlns:form:1.0}"


def control_value(control: Element) -> str:
    """Return what a control of OpenDocument's own kind shows."""
    if local_name(control) in ("checkbox", "radio"):
        is_ticked = control.get(f"{FORM}current-state") == "checked" or _is_selected(control)
        return f"{_box(is_ticked)} {control.get(f'{FORM}label', '')} "
    chosen = [option.get(f"{FORM}label", "") for option in control if _is_selected(option)]
    return ", ".join(chosen) or control.get(f"{FORM}current-value", "")


def field_value(field: Element) -> str:
    """Return what a tick box or a drop-down that came from Word shows."""
    parameters = [(parameter.get("name"), parameter.get("value", "")) for parameter in map(_attributes, field)]
    settings = dict(parameters)
    if any(str(value).endswith("FORMCHECKBOX") for value in field.values()):
        return _box(settings.get("Checkbox_Checked") == "true")
    entries = [value for name, value in parameters if name == "Dropdown_ListEntry"]
    chosen = whole_number(settings.get("Dropdown_Selected"))
    if 0 <= chosen < len(entries):
        return entries[chosen]
    return ""


def _attributes(element: Element) -> dict[str, str]:
    """Return an element's attributes by their names without namespaces."""
    return {str(name).rpartition("}")[2]: str(value) for name, value in element.items()}


def _is_selected(element: Element) -> bool:
    return element.get(f"{FORM}current-selected") == "true"


def _box(is_ticked: bool) -> str:
    return "☒" if is_ticked else "☐"
