-- What a batch made, by the key that its sender gave it, so that sending it again makes nothing new.
CREATE TABLE delivery_keys (
    workspace_id TEXT NOT NULL REFERENCES workspaces (id),
    owner TEXT NOT NULL,
    key TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    artifact_ids TEXT NOT NULL,  -- a JSON array
    expires_at DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (workspace_id, owner, key)
);
CREATE INDEX delivery_keys_expiring ON delivery_keys (expires_at);

CREATE TABLE hiring_results (
    workspace_id TEXT NOT NULL REFERENCES workspaces (id),
    hiring_id TEXT NOT NULL,
    completed_at DOUBLE PRECISION NOT NULL,
    output TEXT NOT NULL,  -- a JSON object, less the artifacts that were taken out of it
    PRIMARY KEY (workspace_id, hiring_id)
);

CREATE TABLE agents (
    workspace_id TEXT NOT NULL REFERENCES workspaces (id),
    id TEXT NOT NULL,
    profile TEXT NOT NULL,  -- a JSON object
    PRIMARY KEY (workspace_id, id)
);
