"""The official Inspector as a chat's host, with our server on stdio behind it."""

import json
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress

from tests.processes import COMMAND, environment, eventually, node_tool
from tests.web.viewer.tabs import PATIENCE_MS

TOKEN = "for-the-tests"


@contextmanager
def inspector(env, folder):
    """Yields its address."""
    with ExitStack() as held:
        ports = [held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(2)]
    tool, variables = node_tool("mcp-inspector")
    entry = {"command": COMMAND[0], "args": COMMAND[1:], "env": env}
    (folder / "servers.json").write_text(json.dumps({"mcpServers": {"artifacts": entry}}))
    variables |= {"MCP_INSPECTOR_API_TOKEN": TOKEN, "MCP_AUTO_OPEN_ENABLED": "false", "HOME": str(folder)}
    variables |= {"MCP_INSPECTOR_SECRET_STORE": "memory", "HOST": "127.0.0.1"}
    variables |= {"CLIENT_PORT": str(ports[0]), "MCP_SANDBOX_PORT": str(ports[1])}

    def is_up():
        assert process.poll() is None
        with suppress(OSError), socket.create_connection(("127.0.0.1", ports[0])):
            return True

    command = [tool, "--web", "--config", folder / "servers.json"]
    with subprocess.Popen(command, env=environment(variables), stdout=subprocess.DEVNULL) as process:
        try:
            eventually(is_up)
            yield f"http://127.0.0.1:{ports[0]}"
        finally:
            process.terminate()


class Chat:
    def __init__(self, chromium, url, **options):
        self.page = chromium.new_context(**{"viewport": {"width": 1500, "height": 1000}} | options).new_page()
        self.page.set_default_timeout(PATIENCE_MS)
        self.failures = []
        self.page.on("pageerror", lambda error: self.failures.append(error.stack))
        self.page.on("dialog", lambda dialog: dialog.accept())
        self.page.goto(url)
        self.page.get_by_role("switch").click(force=True)
        self.page.get_by_text("Apps", exact=True).click()

    def call(self, title, **arguments):
        """Calls the tool of that title as a model would, and returns the view that opens."""
        self.page.get_by_role("button", name=title).click()
        for name, value in arguments.items():
            self.page.get_by_role("textbox", name=name, exact=True).fill(value)
        self.page.get_by_test_id("open-app").click()
        self.page.wait_for_selector("[data-app-status=ready]")
        return self.page.frame_locator("iframe").frame_locator("iframe")

    def show(self, artifact):
        return self.call("Show an artifact to the user", artifactId=artifact.id)
