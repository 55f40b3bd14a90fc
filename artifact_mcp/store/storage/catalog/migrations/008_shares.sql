-- A link that shows one version's page to anyone who has it. Revoking it deletes the row.
-- It has no foreign key, since a server of format 005 purges without knowing of it.
CREATE TABLE shares (
    id TEXT PRIMARY KEY,
    workspace_id TEXT NOT NULL,
    artifact_id TEXT NOT NULL,
    version_id TEXT NOT NULL,
    created_by TEXT,
    created_at DOUBLE PRECISION NOT NULL,
    expires_at DOUBLE PRECISION NOT NULL
);
CREATE INDEX shares_by_artifact ON shares (artifact_id);

CREATE INDEX artifacts_by_change ON artifacts (workspace_id, updated_at, seq);
