-- Uploads that arrive in chunks. How far one has got is the size of its partial file, so a chunk commits nothing.
CREATE TABLE uploads (
    id TEXT PRIMARY KEY,
    workspace_id TEXT NOT NULL REFERENCES workspaces (id),
    owner TEXT NOT NULL,
    attachment_id TEXT,  -- the client's own name for it, by which it resumes
    sha256 TEXT NOT NULL,
    size BIGINT NOT NULL,
    thread_id TEXT,
    turn_id TEXT,
    draft TEXT NOT NULL,  -- the rest of what the client said about the file
    artifact_id TEXT REFERENCES artifacts (id) ON DELETE CASCADE,  -- set, with the version, once it is finished
    version_id TEXT,
    expires_at DOUBLE PRECISION NOT NULL
);
CREATE INDEX uploads_open ON uploads (workspace_id, owner, attachment_id) WHERE artifact_id IS NULL;
CREATE INDEX uploads_by_turn ON uploads (workspace_id, turn_id) WHERE turn_id IS NOT NULL;
CREATE INDEX uploads_by_artifact ON uploads (artifact_id) WHERE artifact_id IS NOT NULL;
