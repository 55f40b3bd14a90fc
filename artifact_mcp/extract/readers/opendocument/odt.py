"""OpenDocument text."""

from __future__ import annotations

from artifact_mcp.extract.blocks import Aside, link_list
from artifact_mcp.extract.jobs import Job
from artifact_mcp.extract.output import TextWriter
from artifact_mcp.extract.reader_protocol import FormatReader
from artifact_mcp.extract.readers.common.textless import TextWatch
from artifact_mcp.extract.readers.opendocument.markup import OpenDocumentReader, open_document


def extract(job: Job, out: TextWriter) -> None:
    watch = TextWatch()
    with open_document(job, "OpenDocument text") as package:
        content = package.xml("content.xml")
        styles = package.xml("styles.xml") if "styles.xml" in package else content
        out.facts["title"] = package.title("meta.xml")
        markup = OpenDocumentReader(package, out, styles, content)
        for body in content.iterfind("{*}body"):
            out.blocks(watch(markup.blocks(body)))
        out.blocks(markup.notes)
        for kind in ("header", "footer"):
            variants = styles.iter(f"{{*}}{kind}", f"{{*}}{kind}-left", f"{{*}}{kind}-first")
            distinct_texts = dict.fromkeys(map(markup.text, variants))
            out.blocks(Aside(f"{kind.title()}:", text) for text in distinct_texts if text)
    out.blocks(link_list(markup.links))
    watch.explain(out, "the document's body")


READER = FormatReader(extract=extract)
