"""`link`, `shares` and `open`: showing an artifact to someone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple
from urllib.parse import urlencode, urlsplit

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.durations import duration
from artifact_mcp.cli.output import print_json, print_table, say, say_line
from artifact_mcp.cli.references import Reference, local_time, resolve, version_id_of, version_option
from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.model import Artifact, iso_time

if TYPE_CHECKING:
    from artifact_mcp.store import Store
    from artifact_mcp.store.transfers.shares import Share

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
    version_id = version_id_of(store, artifact, version)
    make_link = store.shares.create if page else store.links.download
    new_link = make_link(store.local_caller(), artifact.id, version_id, seconds=expires)
    server = store.links.server()
    url = (server or _USUAL_SERVER) + new_link.path
    if as_json:
        print_json({"artifact_id": artifact.id, "url": url, "expires_at": iso_time(new_link.expires_at)})
    else:
        say(url)
        verb = "see" if page else "download"
        say(f"Anyone who has this link can {verb} the file until {local_time(new_link.expires_at)}.", err=True)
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
    server = store.links.server() or _USUAL_SERVER
    if revoke:
        revoked = store.shares.revoke(store.local_caller(), revoke)
        if as_json:
            print_json({"revoked": [_share_record(revoked, server)]})
        else:
            say(f"Revoked {revoked.id}.")
        return
    artifact_id = resolve(store, reference).id if reference else None
    in_force = store.shares.in_force(store.local_caller(), artifact_id)
    if as_json:
        print_json({"shares": [_share_record(share, server) for share in in_force]})
    else:
        rows = [
            (share.id, share.artifact_id, share.version_number, local_time(share.expires_at), server + share.path)
            for share in in_force
        ]
        print_table(["Id", "Artifact", "Version", "Expires", "Link"], rows, whole=["Id", "Artifact"])


def _share_record(share: Share, server: str) -> dict[str, str]:
    return {
        "id": share.id,
        "artifact_id": share.artifact_id,
        "url": server + share.path,
        "expires_at": iso_time(share.expires_at),
    }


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
    store = options.existing_store()
    chosen = _newest(store) if reference is None else resolve(store, reference)
    artifact = store.artifacts.get(store.local_caller(), chosen.id)  # This refuses one that is deleted.
    server = _viewer_address(store)
    if server:
        attempt = _open_in_viewer(store, artifact, server, only_print=only_print)
    else:
        attempt = _open_copy(store, artifact, only_print=only_print)
    if as_json:
        print_json({"artifact_id": artifact.id, attempt.target_kind: attempt.target, "opened": attempt.opened})
        return
    say_line(attempt.target)
    if not attempt.opened and not only_print:
        say(attempt.why_not_opened, err=True)


class _OpenAttempt(NamedTuple):
    target_kind: Literal["url", "path"]
    target: str
    opened: bool
    why_not_opened: str = ""


def _open_in_viewer(store: Store, artifact: Artifact, server: str, *, only_print: bool) -> _OpenAttempt:
    from artifact_mcp.cli import viewing

    page_url = store.links.url(artifact, server)
    code = store.credentials.sign_in_code(store.local_caller())
    query = urlencode({"code": code, "next": page_url.removeprefix(server)}, safe="/")
    sign_in_url = f"{server}/sign-in?{query}"
    if not only_print and viewing.open_in_browser(sign_in_url):
        return _OpenAttempt("url", page_url, opened=True)
    why = "No browser could be started. This link signs one in, once."
    return _OpenAttempt("url", sign_in_url, opened=False, why_not_opened=why)


def _open_copy(store: Store, artifact: Artifact, *, only_print: bool) -> _OpenAttempt:
    from artifact_mcp.cli import viewing

    _, checked_out = store.checkout.copy(store.local_caller(), artifact.id)
    copy = viewing.make_harmless(checked_out, artifact.version)
    if copy.is_safe and not only_print and viewing.open_in_usual_program(copy.path):
        return _OpenAttempt("path", str(copy.path), opened=True)
    if copy.is_safe:
        why = "No program could be started for it."
    else:
        why = "A file of this type may run, so it was not opened."
    return _OpenAttempt("path", str(copy.path), opened=False, why_not_opened=f"{why} This copy lasts a day.")


def _viewer_address(store: Store) -> str | None:
    from artifact_mcp.cli import viewing

    public = store.settings.public_url
    if public and urlsplit(public).path:  # Pages link to one another under this path, which only the proxy serves.
        return public
    running = store.links.running_server()
    if running and viewing.is_listening(running):
        return running
    return public


def _newest(store: Store) -> Artifact:
    newest = store.listing.page(store.local_caller(), limit=1).items
    if not newest:
        raise ArtifactError(Reason.NOT_FOUND, "There are no artifacts yet. `artifact-mcp put FILE` saves one.")
    return newest[0]


COMMANDS = [link, shares, open_]
