"""One server for the tests that need no empty store and no setting of their own. The others call `start_mcp`."""

import shutil

import pytest

from tests.mcp_client import McpClient
from tests.processes import environment


@pytest.fixture(scope="session")
def _shared_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tools")


@pytest.fixture
def project(_shared_folder):
    shutil.rmtree(_shared_folder / "project", ignore_errors=True)
    (_shared_folder / "project").mkdir()
    return _shared_folder / "project"


@pytest.fixture(scope="session")
def _shared_mcp(_shared_folder):
    (_shared_folder / "project").mkdir(exist_ok=True)
    env = {"ARTIFACT_MCP_HOME": str(_shared_folder / "home"), "ARTIFACT_MCP_ROOTS": str(_shared_folder / "project")}
    client = McpClient([], environment(env))
    yield client
    client.close()


@pytest.fixture
def mcp(_shared_mcp, project):
    return _shared_mcp
