-- Deletes that were sent to a remote blob store, for as long as one might still land.
CREATE TABLE blob_deletions (
    id TEXT PRIMARY KEY,
    workspace_id TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    expires_at DOUBLE PRECISION NOT NULL
);
CREATE INDEX blob_deletions_by_blob ON blob_deletions (workspace_id, sha256);
