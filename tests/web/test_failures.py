"""Failures that no request can cause, put into the store of an application in this process."""

import logging

import pytest
from starlette.testclient import TestClient

from artifact_mcp.errors import ArtifactError, Reason
from artifact_mcp.store.artifacts.listing import Listing
from artifact_mcp.web.app import create_app
from tests.web.sites import failure, plain_failure, problem

LINK = "/api/artifacts/download?userId=ann&conversationStateId=chat-1&path=a.csv"
DOWN = ArtifactError(Reason.STORAGE_UNAVAILABLE, "Storage is unavailable.")


@pytest.fixture
def client(store, admin):
    token = store.credentials.create_token(admin, "default", user="ann")[1]
    with TestClient(create_app(store), "http://localhost", headers={"X-API-Key": token}) as client:
        yield client


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_an_unexpected_error_is_a_500_in_each_form_with_its_trace_only_in_the_log(client, monkeypatch, caplog):
    for method in ("page", "numbered"):
        monkeypatch.setattr(Listing, method, raising(RuntimeError("/inner/path")))
    with caplog.at_level(logging.ERROR):
        messages = [
            plain_failure(client.get(LINK), 500, "internal"),
            failure(client.get("/api/v1/artifacts"), 500, "internal")["message"],
            problem(client.get("/run/v1/artifacts"), 500, "internal_server_error", "Internal Server Error"),
        ]
    assert not any("/inner/path" in message for message in messages)
    assert caplog.text.count("RuntimeError: /inner/path") == 3


def test_storage_that_is_down_is_a_503(client, store, monkeypatch):
    monkeypatch.setattr(Listing, "page", raising(DOWN))
    monkeypatch.setattr(store, "ping", raising(DOWN))
    for response in (client.get(LINK), client.get("/healthz")):
        plain_failure(response, 503, "storage_unavailable")
        assert response.headers["retry-after"] == "1"


def test_a_credential_that_cannot_be_checked_is_not_called_wrong(client, store, monkeypatch):
    monkeypatch.setattr(store.credentials, "authenticate", raising(DOWN))
    problem(client.get("/run/v1/artifacts"), 503, "service_unavailable", "Service Unavailable")
