"""`token`: credentials for the HTTP server."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.output import print_json, print_table, printable, say
from artifact_mcp.model import Role, iso_time

if TYPE_CHECKING:
    from artifact_mcp.store.identity.credentials import Token


def _not_empty(context: click.Context, parameter: click.Parameter, value: str | None) -> str | None:
    """A script's unset variable must not yield a token for the default workspace, or for nobody."""
    if value == "":
        raise click.BadParameter("it is empty.")
    return value


@click.group()
def token() -> None:
    """Create, list and revoke the tokens that `serve` accepts."""


@token.command()
@click.option("--workspace", metavar="ID", callback=_not_empty, help="The workspace that it opens; created if need be.")
@click.option(
    "--role",
    type=click.Choice([role.value for role in Role]),
    default=Role.MEMBER.value,
    show_default=True,
    help="user: its own files, threads and tasks. member: the whole workspace. admin: also tasks and metrics.",
)
@click.option("--user", metavar="ID", callback=_not_empty, help="The user that it acts for. The role user needs one.")
@click.option("--read-only", is_flag=True, help="Let it change nothing.")
@click.option("--label", metavar="TEXT", help="What it is for, shown by `token list`.")
@click.option("--days", type=float, metavar="N", help="Let it expire after this many days. Default: never.")
@options.json_option
@options.home_options
def create(
    workspace: str | None,
    role: str,
    user: str | None,
    read_only: bool,
    label: str | None,
    days: float | None,
    as_json: bool,
) -> None:
    """Print a new token. Only its hash is kept, so it cannot be shown again."""
    store = options.open_store()
    made, secret = store.credentials.create_token(
        store.local_caller(),
        workspace or store.settings.workspace,
        role=Role(role),
        user=user or options.flags().get("user"),  # never the setting, which names the operator
        read_only=read_only,
        label=label,
        seconds=None if days is None else days * 86400,
    )
    print_json({"token": secret, **_fields(made)}) if as_json else say(secret)


@token.command("list")
@options.setting_option("--workspace", metavar="ID", help="Only this workspace's.")
@options.json_option
@options.home_options
def list_tokens(as_json: bool) -> None:
    """List the tokens, oldest first."""
    store, workspace = options.existing_store(), options.flags().get("workspace")
    every = store.credentials.tokens(store.local_caller())
    found = [_fields(each) for each in every if workspace in (None, each.workspace)]
    if as_json:
        print_json(found)
    elif not found:
        say("There are no tokens. `artifact-mcp token create` makes one.", err=True)
    else:
        rows = [
            (
                *(each["id"], each["workspace"], each["role"] + ", read-only" * each["read_only"], each["user"]),
                *(each["status"], each["created_at"], each["expires_at"], each["label"]),
            )
            for each in found
        ]
        print_table(["Id", "Workspace", "Role", "User", "Status", "Created", "Expires", "Label"], rows, whole=["Id"])


@token.command()
@click.argument("id_or_token")
@options.json_option
@options.home_options
def revoke(id_or_token: str, as_json: bool) -> None:
    """End a token, with its open connections and the browser sign-ins made with it."""
    store = options.open_store()
    ended = store.credentials.revoke(store.local_caller(), id_or_token.strip())
    print_json(_fields(ended)) if as_json else say(f"Revoked {ended.id} of the workspace {printable(ended.workspace)}.")


@token.command("sign-out")
@options.home_options
def sign_out() -> None:
    """Sign every browser out of the viewer, and void unused sign-in links. Tokens stay in force."""
    store = options.open_store()
    say(f"Signed out {store.credentials.end_sign_ins(store.local_caller()):,} browser(s).")


def _fields(found: Token) -> dict[str, Any]:
    has_expired = found.expires_at is not None and found.expires_at <= time.time()
    return {
        "id": found.id,
        "workspace": found.workspace,
        "role": found.role.value,
        "user": found.user,
        "read_only": found.read_only,
        "label": found.label,
        "status": "revoked" if found.revoked_at else "expired" if has_expired else "active",
        "created_at": iso_time(found.created_at),
        "expires_at": found.expires_at and iso_time(found.expires_at),
        "revoked_at": found.revoked_at and iso_time(found.revoked_at),
    }


COMMANDS = [token]
