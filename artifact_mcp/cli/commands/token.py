"""`token`: credentials for the HTTP server."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

import click

from artifact_mcp.cli import options
from artifact_mcp.cli.output import print_json, print_table, say, say_line
from artifact_mcp.cli.records import optional_iso_time
from artifact_mcp.model import Role, iso_time

if TYPE_CHECKING:
    from artifact_mcp.store.identity.credentials import Token

_SECONDS_IN_DAY = 86400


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
    created, secret = store.credentials.create_token(
        store.local_caller(),
        workspace or store.settings.workspace,
        role=Role(role),
        user=user or options.flags().get("user"),  # never the setting, which names the operator
        read_only=read_only,
        label=label,
        seconds=None if days is None else days * _SECONDS_IN_DAY,
    )
    if as_json:
        print_json({"token": secret, **_token_record(created)})
    else:
        say(secret)


@token.command("list")
@options.setting_option("--workspace", metavar="ID", help="Only this workspace's.")
@options.json_option
@options.home_options
def list_tokens(as_json: bool) -> None:
    """List the tokens, oldest first."""
    store = options.existing_store()
    tokens = store.credentials.tokens(store.local_caller())
    workspace = options.flags().get("workspace")
    if workspace is not None:
        tokens = [listed for listed in tokens if listed.workspace == workspace]
    if as_json:
        print_json([_token_record(listed) for listed in tokens])
    elif tokens:
        columns = ["Id", "Workspace", "Role", "User", "Status", "Created", "Expires", "Label"]
        print_table(columns, [_token_row(listed) for listed in tokens], whole=["Id"])
    else:
        say("There are no tokens. `artifact-mcp token create` makes one.", err=True)


@token.command()
@click.argument("id_or_token")
@options.json_option
@options.home_options
def revoke(id_or_token: str, as_json: bool) -> None:
    """End a token, with its open connections and the browser sign-ins made with it."""
    store = options.open_store()
    revoked = store.credentials.revoke(store.local_caller(), id_or_token.strip())
    if as_json:
        print_json(_token_record(revoked))
    else:
        say_line(f"Revoked {revoked.id} of the workspace {revoked.workspace}.")


@token.command("sign-out")
@options.home_options
def sign_out() -> None:
    """Sign every browser out of the viewer, and void unused sign-in links. Tokens stay in force."""
    store = options.open_store()
    browser_count = store.credentials.end_sign_ins(store.local_caller())
    say(f"Signed out {browser_count:,} browser(s).")


def _token_record(credential: Token) -> dict[str, Any]:
    return {
        "id": credential.id,
        "workspace": credential.workspace,
        "role": credential.role.value,
        "user": credential.user,
        "read_only": credential.read_only,
        "label": credential.label,
        "status": _status(credential),
        "created_at": iso_time(credential.created_at),
        "expires_at": optional_iso_time(credential.expires_at),
        "revoked_at": optional_iso_time(credential.revoked_at),
    }


def _token_row(credential: Token) -> list[str | None]:
    role = credential.role.value
    if credential.read_only:
        role += ", read-only"
    return [
        credential.id,
        credential.workspace,
        role,
        credential.user,
        _status(credential),
        iso_time(credential.created_at),
        optional_iso_time(credential.expires_at),
        credential.label,
    ]


def _status(credential: Token) -> str:
    if credential.revoked_at:
        return "revoked"
    if credential.expires_at is not None and credential.expires_at <= time.time():
        return "expired"
    return "active"


COMMANDS = [token]
