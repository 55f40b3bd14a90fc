"""Each module here lists its commands in `COMMANDS`.

All are imported for `--help`, so they import the store, the SDK and anything else heavy inside the command.
"""

MODULES = {
    "backup": "copy",
    "check": "check",
    "completion": "completion",
    "copy": "copy",
    "demo": "demo",
    "diff": "details",
    "doctor": "doctor",
    "export": "export",
    "gc": "check",
    "get": "get",
    "info": "details",
    "install": "install",
    "link": "share",
    "ls": "listing",
    "mv": "details",
    "open": "share",
    "put": "put",
    "query": "query",
    "read": "read",
    "restore": "remove",
    "rm": "remove",
    "rpc": "rpc",
    "search": "listing",
    "serve": "serve",
    "shares": "share",
    "stdio": "stdio",
    "token": "token",
    "tools": "tools",
    "workspace": "workspace",
}
"""The module of each command."""
