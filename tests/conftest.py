import os

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from artifact_mcp import Settings, Store
from tests.mcp_client import McpClient
from tests.processes import environment

pytest_plugins = ["tests.services"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws on the constants of whichever modules are loaded, so its examples would depend on test order.
providers._get_local_constants = lambda: providers._local_constants


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the external and slow tests, and fail on any skip")
    parser.addoption("--long", action="store_true", help="run the crash and model tests at length")


def pytest_configure(config):
    config.addinivalue_line("markers", "external: needs what `scripts/test --all` installs: a browser, Node, a server")
    config.addinivalue_line("markers", "slow: waits out a timeout, kills, fuzzes or starts many servers; run by --all")


def pytest_runtest_setup(item):
    if item.config.getoption("--all"):
        return
    if item.get_closest_marker("external") or (item.get_closest_marker("slow") and not item.config.getoption("--long")):
        pytest.skip("run by scripts/test --all")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--all"):
        report.outcome, report.longrepr = "failed", f"a skip is a failure under --all: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def _no_outside_settings(monkeypatch):
    """The developer's own settings could point at a real store."""
    for name in set(os.environ) - set(environment()):
        monkeypatch.delenv(name)


@pytest.fixture
def home(tmp_path):
    return tmp_path / "home"


@pytest.fixture
def project(tmp_path):
    """The one allowed root."""
    (tmp_path / "project").mkdir()
    return tmp_path / "project"


@pytest.fixture
def env(home, project):
    """The variables that give a process this test's embedded store. OCR is slow, so its own tests turn it on."""
    return {"ARTIFACT_MCP_HOME": str(home), "ARTIFACT_MCP_ROOTS": str(project), "ARTIFACT_MCP_OCR": "off"}


@pytest.fixture
def open_store(env):
    """Opens this test's store, with any settings changed. It must pass `check` at the end."""
    opened = []

    def open_store(**changes):
        opened.append(Store.open(Settings.load(environ=env, **changes)))
        return opened[-1]

    yield open_store
    try:
        if opened:
            assert opened[0].check.run(opened[0].local_caller(), read_data=True).damage == []
    finally:
        for store in opened:
            store.close()


@pytest.fixture
def store(open_store):
    return open_store()


@pytest.fixture
def admin(store):
    return store.local_caller()


@pytest.fixture
def start_mcp(env):
    """Starts a real stdio server on this test's store: `start_mcp("--flag", SETTING="value")`."""
    started = []

    def start_mcp(*arguments, revision="2025-11-25", cwd=None, capabilities=None, **changes):
        variables = environment(env | {f"ARTIFACT_MCP_{name}": str(value) for name, value in changes.items()})
        started.append(McpClient(arguments, variables, revision=revision, cwd=cwd, capabilities=capabilities))
        return started[-1]

    yield start_mcp
    for client in started:
        client.close()


@pytest.fixture
def mcp(start_mcp):
    return start_mcp()
