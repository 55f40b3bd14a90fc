"""Office files that we recognise but cannot read, so that the message can say what to do."""

from __future__ import annotations

from pathlib import Path

from artifact_mcp.content import mime_types as types
from artifact_mcp.content import signatures
from artifact_mcp.extract import failures
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import Output

_ADVICE = {
    types.DOC: ("Word 97-2003 (.doc)", ".docx or PDF (`soffice --convert-to docx FILE`)"),
    types.PPT: ("PowerPoint 97-2003 (.ppt)", ".pptx or PDF (`soffice --convert-to pptx FILE`)"),
    types.MSG: ("Outlook (.msg)", ".eml or PDF"),
}


def extract(job: Job, out: Output) -> None:
    with Path(job.source.path).open("rb") as file:
        signature = signatures.identify(file.read(signatures.HEAD_BYTES), file)
    if signature and signature.mime_type == types.ENCRYPTED:
        raise failures.needs_password("Office file")
    if advice := _ADVICE.get(types.standard(job.source.mime_type)):
        raise failures.unreadable(f"The {advice[0]} format cannot be read. Save it as {advice[1]}, and store that.")
    raise failures.unreadable("The file is encrypted. Ask for a copy that is not.")
