"""The web service, and its users and tokens."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from valuation.cli.options import Db, Format, Output
from valuation.cli.output import note, print_rows

commands = typer.Typer()
users = typer.Typer(help="The service's users.", no_args_is_help=True)
tokens = typer.Typer(help="The service's API tokens.", no_args_is_help=True)
commands.add_typer(users, name="user")
commands.add_typer(tokens, name="token")


class RoleName(StrEnum):
    VIEWER = "viewer"
    AUDITOR = "auditor"
    PREPARER = "preparer"
    APPROVER = "approver"
    ADMIN = "admin"


Name = Annotated[str, typer.Argument(metavar="NAME", help="The user's name.")]
Funds = Annotated[
    list[str] | None, typer.Option("--fund", help="Limit them to this fund. Repeat it for several.")
]


@commands.command()
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    public_url: Annotated[
        str | None, typer.Option(help="Where browsers find the service behind a proxy, as https://HOST.")
    ] = None,
    proxy: Annotated[
        str, typer.Option(help="The proxy's address, whose X-Forwarded-For is believed.")
    ] = "127.0.0.1",
    upload_mb: Annotated[int, typer.Option(min=1, help="The largest upload, in MB.")] = 200,
    db: Db = None,
) -> None:
    """Serve the web pages, and a JSON API under /api."""
    from valuation.web import app
    from valuation.web.service import Service

    app.serve(Service(db, public_url, upload_mb), host, port, proxy, note)


@users.command("list")
def list_users(output: Output = Format.TABLE, db: Db = None) -> None:
    """List users, their roles, and the funds that they are limited to."""
    from valuation.service import accounts

    print_rows(
        [
            user.model_dump() | {"funds": user.funds and "; ".join(user.funds)}
            for user in accounts.users(db=db)
        ],
        output,
        columns=list(accounts.User.model_fields),
    )


@users.command("add")
def add_user(
    name: Name,
    role: Annotated[RoleName, typer.Option(help="What they may do.")],
    funds: Funds = None,
    db: Db = None,
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    from valuation.service import access, accounts

    user = accounts.add_user(
        name, access.Role(role), _password(), funds=funds or (), by=accounts.operator(), db=db
    )
    note(f"Added {user.name} as {user.role}{_limit(user.funds, db)}")


@users.command("change")
def change_user(
    name: Name,
    role: Annotated[RoleName | None, typer.Option(help="A new role.")] = None,
    enabled: Annotated[
        bool | None, typer.Option("--enable/--disable", help="Whether they can sign in.")
    ] = None,
    password: Annotated[bool, typer.Option("--password", help="Ask for a new password.")] = False,
    funds: Funds = None,
    all_funds: Annotated[bool, typer.Option("--all-funds", help="Lift their limit to some funds.")] = False,
    db: Db = None,
) -> None:
    """Change a user's role, funds or password, or disable them."""
    from valuation.service import access, accounts

    if role is None and enabled is None and not (password or funds or all_funds):
        raise typer.BadParameter("give --role, --fund, --all-funds, --enable, --disable or --password.")
    if funds and all_funds:
        raise typer.BadParameter("give --fund or --all-funds, but not both.")
    user = accounts.change_user(
        name,
        role=None if role is None else access.Role(role),
        enabled=enabled,
        password=_password() if password else None,
        funds=() if all_funds else funds or None,
        by=accounts.operator(),
        db=db,
    )
    standing = "a disabled" if user.disabled_at else "an enabled"
    note(f"{user.name} is {standing} {user.role}{_limit(user.funds, db)}")


@tokens.command("list")
def list_tokens(output: Output = Format.TABLE, db: Db = None) -> None:
    """List API tokens, without their secrets."""
    from valuation.service import accounts, credentials

    rows = [token.model_dump() for token in credentials.tokens(by=accounts.operator(), db=db)]
    print_rows(rows, output, columns=list(credentials.Token.model_fields))


@tokens.command("create")
def create_token(
    name: Name,
    label: Annotated[str, typer.Option(help="What it is for.")],
    days: Annotated[int, typer.Option(help="How long it lasts.")] = 90,
    db: Db = None,
) -> None:
    """Print a new API token that acts as this user. It cannot be shown again."""
    from valuation.service import accounts, credentials

    token = credentials.create_token(name, label, days, by=accounts.operator(), db=db)
    note(f"Token {token.id} acts as {token.user} until {token.expires_at}.")
    print(token.secret)


@tokens.command("revoke")
def revoke_token(
    token: Annotated[int, typer.Argument(metavar="ID", help="The token's id.")], db: Db = None
) -> None:
    """Revoke an API token."""
    from valuation.service import accounts, credentials

    credentials.revoke_token(token, by=accounts.operator(), db=db)
    note(f"Token {token} is revoked.")


def _limit(funds: list[str] | None, db: str | None) -> str:
    """The end of a sentence about a user, and a warning for each of their funds that is not on file."""
    from valuation.service import accounts

    if not funds:
        return "."
    return " ".join([f", for {', '.join(funds)} only.", *accounts.unknown_funds(funds, db=db)])


def _password() -> str:
    """Never an argument, which other users of the machine could see."""
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")
