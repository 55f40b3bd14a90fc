"""`link`, `shares` and `open`: showing an artifact to someone."""

from __future__ import annotations

from typing import TYPE_CHECKING
from urllib.parse import urlencode, urlsplit

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.durations import duration
from artifact_mcp.cli.output import print_json, print_table, printable, say
from artifact_mcp.cli.references import Reference, local_time, resolve, version_id_of, version_option
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, iso_time

if TYPE_CHECKING:
    from artifact_mcp.store import Store

_USUAL_SERVER = "http://127.0.0.1:8765"


@click.command()
@click.argument("reference", metavar="ARTIFACT", type=Reference())
@click.option("--expires", type=duration, default="1h", metavar="TIME", show_default=True, help="At most 30d.")
@click.option("--page", is_flag=True, help="Link to a read-only page that shows it. Such a link can be revoked.")
@version_option
@options.json_option
@options.store_options
def link(reference: str, expires: float, page: bool, version: str | None, as_json: bool) -> None:
    """Print a link that downloads or shows an artifact without a token.

    It goes through `serve`, names one version, and stops working when it expires or the artifact is deleted.
    """
    store = options.open_store() if page else options.existing_store()
    artifact = resolve(store, reference)
    make = store.shares.create if page else store.links.download
    made = make(store.local_caller(), artifact.id, version_id_of(store, artifact, version), seconds=expires)
    server = store.links.server()
    url = (server or _USUAL_SERVER) + made.path
    if as_json:
        print_json({"artifact_id": artifact.id, "url": url, "expires_at": iso_time(made.expires_at)})
    else:
        say(url)
        may = "see" if page else "download"
        say(f"Anyone who has this link can {may} the file until {local_time(made.expires_at)}.", err=True)
    if not server:
        say("No server is running. The link works once `artifact-mcp serve` is, on its usual port.", err=True)


@click.command()
@click.argument("reference", metavar="[ARTIFACT]", required=False, type=Reference())
@click.option("--revoke", metavar="ID", help="End this link, given by its id or as a whole.")
@options.json_option
@options.store_options
def shares(reference: str | None, revoke: str | None, as_json: bool) -> None:
    """List the links to artifacts' pages that still work, or revoke one."""
    if reference and revoke:
        raise click.UsageError("Give ARTIFACT or --revoke, not both.")
    store = options.existing_store()
    caller, server = store.local_caller(), store.links.server() or _USUAL_SERVER
    found = (
        [store.shares.revoke(caller, revoke)]
        if revoke
        else store.shares.in_force(caller, reference and resolve(store, reference).id)
    )
    if as_json:
        records = [
            {
                "id": each.id,
                "artifact_id": each.artifact_id,
                "url": server + each.path,
                "expires_at": iso_time(each.expires_at),
            }
            for each in found
        ]
        print_json({"revoked" if revoke else "shares": records})
    elif revoke:
        say(f"Revoked {found[0].id}.")
    else:
        rows = [
            (each.id, each.artifact_id, each.version_number, local_time(each.expires_at), server + each.path)
            for each in found
        ]
        print_table(["Id", "Artifact", "Version", "Expires", "Link"], rows, whole=["Id", "Artifact"])


@click.command("open")
@click.argument("reference", metavar="[ARTIFACT]", required=False, type=Reference())
@click.option("--print", "only_print", is_flag=True, help="Print the sign-in link or the path, and open nothing.")
@options.json_option
@options.store_options
def open_(reference: str | None, only_print: bool, as_json: bool) -> None:
    """Look at an artifact; by default, the newest.

    If `serve` is running, signs your browser in and opens the artifact's page. If not, opens a copy in the usual
    program for its type: a page in a sandbox, a script as plain text, and a program not at all.
    """
    from artifact_mcp.cli import viewing

    store = options.existing_store()
    caller = store.local_caller()
    artifact = store.artifacts.get(caller, (_newest(store) if reference is None else resolve(store, reference)).id)
    if server := _viewer_address(store):
        page = store.links.url(artifact, server)
        query = urlencode({"code": store.credentials.sign_in_code(caller), "next": page.removeprefix(server)}, safe="/")
        field, target = "url", f"{server}/sign-in?{query}"
        opened = not only_print and viewing.in_browser(target)
        target = page if opened else target
        hint = "No browser could be started. This link signs one in, once."
    else:
        copy, is_safe = viewing.harmless_copy(store.checkout.copy(caller, artifact.id)[1], artifact.version)
        field, target = "path", str(copy)
        opened = is_safe and not only_print and viewing.in_usual_program(copy)
        hint = (
            "No program could be started for it." if is_safe else "A file of this type may run, so it was not opened."
        )
        hint += " This copy lasts a day."
    if as_json:
        print_json({"artifact_id": artifact.id, field: target, "opened": opened})
    else:
        say(printable(target))
        if not (opened or only_print):
            say(hint, err=True)


def _viewer_address(store: Store) -> str | None:
    from artifact_mcp.cli import viewing

    public, running = store.settings.public_url, store.links.running_server()
    if public and urlsplit(public).path:  # Pages link to one another under this path, which only the proxy serves.
        return public
    return running if running and viewing.is_listening(running) else public


def _newest(store: Store) -> Artifact:
    for artifact in store.listing.page(store.local_caller(), limit=1).items:
        return artifact
    raise ArtifactError(Reason.NOT_FOUND, "There are no artifacts yet. `artifact-mcp put FILE` saves one.")


COMMANDS = [link, shares, open_]
