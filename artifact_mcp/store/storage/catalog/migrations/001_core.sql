CREATE TABLE meta (
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

CREATE TABLE workspaces (
    id TEXT PRIMARY KEY,
    tenant TEXT NOT NULL,
    project TEXT NOT NULL,
    quota_bytes BIGINT,  -- NULL follows the setting
    used_bytes BIGINT NOT NULL DEFAULT 0,
    last_seq BIGINT NOT NULL DEFAULT 0,  -- numbers artifacts, bindings and events, in commit order
    created_at DOUBLE PRECISION NOT NULL,
    UNIQUE (tenant, project)
);

CREATE TABLE threads (
    workspace_id TEXT NOT NULL REFERENCES workspaces (id),
    id TEXT NOT NULL,
    owner TEXT,
    created_at DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (workspace_id, id)
);
CREATE INDEX threads_by_age ON threads (workspace_id, created_at);

CREATE TABLE blobs (
    workspace_id TEXT NOT NULL REFERENCES workspaces (id),
    sha256 TEXT NOT NULL,
    size BIGINT NOT NULL,
    live_versions BIGINT NOT NULL DEFAULT 0,  -- of artifacts that are not deleted; above 0 counts toward the quota
    data BYTEA,  -- NULL when the bytes are in the blob store
    PRIMARY KEY (workspace_id, sha256)
);

-- Files in the blob store that no row may name. A live claim shields one that is being written, and an expired one
-- tells clean-up where to look.
CREATE TABLE blob_claims (
    id TEXT PRIMARY KEY,
    workspace_id TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    expires_at DOUBLE PRECISION NOT NULL
);
CREATE INDEX blob_claims_by_blob ON blob_claims (workspace_id, sha256);

CREATE TABLE artifacts (
    id TEXT PRIMARY KEY,
    workspace_id TEXT NOT NULL REFERENCES workspaces (id),
    seq BIGINT NOT NULL,
    key TEXT NOT NULL,
    key_token TEXT NOT NULL,  -- the 16 hex digits of the key
    namespace TEXT NOT NULL,
    name TEXT NOT NULL,
    folded_name TEXT NOT NULL,
    kind TEXT NOT NULL,
    folder TEXT,
    version_id TEXT NOT NULL,
    content_key TEXT NOT NULL,  -- of the current version
    created_by TEXT,
    created_by_kind TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    updated_at DOUBLE PRECISION NOT NULL,
    expires_at DOUBLE PRECISION,
    deleted_at DOUBLE PRECISION,
    purge_at DOUBLE PRECISION,  -- set with either of those two: processes that clean up may have other settings
    description TEXT NOT NULL,
    metadata TEXT NOT NULL,
    UNIQUE (workspace_id, seq),
    UNIQUE (workspace_id, key_token)
);
CREATE INDEX artifacts_by_kind ON artifacts (workspace_id, kind, seq);
CREATE INDEX artifacts_by_name ON artifacts (workspace_id, folded_name, seq);
CREATE INDEX artifacts_by_namespace ON artifacts (workspace_id, namespace, seq);
CREATE INDEX artifacts_by_folder ON artifacts (workspace_id, folder, seq) WHERE folder IS NOT NULL;
CREATE INDEX artifacts_by_content ON artifacts (content_key, workspace_id);
CREATE INDEX artifacts_expiring ON artifacts (workspace_id, expires_at) WHERE expires_at IS NOT NULL;
CREATE INDEX artifacts_leaving ON artifacts (workspace_id, seq, purge_at) WHERE purge_at IS NOT NULL;

CREATE TABLE versions (
    id TEXT PRIMARY KEY,
    workspace_id TEXT NOT NULL,
    artifact_id TEXT NOT NULL REFERENCES artifacts (id),
    number BIGINT NOT NULL,
    name TEXT NOT NULL,  -- the name and kind that the artifact had with these bytes
    kind TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    size BIGINT NOT NULL,
    mime_type TEXT NOT NULL,
    charset TEXT,
    text_form TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    UNIQUE (artifact_id, number),
    FOREIGN KEY (workspace_id, sha256) REFERENCES blobs (workspace_id, sha256)
);
CREATE INDEX versions_by_blob ON versions (workspace_id, sha256);

CREATE TABLE bindings (
    id TEXT NOT NULL,
    workspace_id TEXT NOT NULL,
    artifact_id TEXT NOT NULL REFERENCES artifacts (id),
    seq BIGINT NOT NULL,
    artifact_seq BIGINT NOT NULL,  -- lets a thread's list be read from an index, in order
    version_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    direction TEXT NOT NULL,
    role TEXT,
    item_index BIGINT,
    thread_id TEXT,
    turn_id TEXT,
    message_id TEXT,
    turn_item_id TEXT,
    tool_call_id TEXT,
    task_id TEXT,
    task_kind TEXT NOT NULL,
    task_run_id TEXT,
    source_artifact_id TEXT,
    created_by TEXT,
    created_at DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (artifact_id, seq)
);
CREATE INDEX bindings_by_thread ON bindings (workspace_id, thread_id, artifact_seq) WHERE thread_id IS NOT NULL;
CREATE INDEX bindings_by_turn ON bindings (workspace_id, turn_id, artifact_seq) WHERE turn_id IS NOT NULL;
CREATE INDEX bindings_by_message ON bindings (workspace_id, message_id, artifact_seq) WHERE message_id IS NOT NULL;
CREATE INDEX bindings_by_task ON bindings (workspace_id, task_id, artifact_seq) WHERE task_id IS NOT NULL;
CREATE INDEX bindings_by_task_run ON bindings (workspace_id, task_run_id, artifact_seq) WHERE task_run_id IS NOT NULL;
CREATE INDEX bindings_by_source ON bindings (source_artifact_id) WHERE source_artifact_id IS NOT NULL;

CREATE TABLE tasks (
    workspace_id TEXT NOT NULL REFERENCES workspaces (id),
    kind TEXT NOT NULL,
    id TEXT NOT NULL,
    provider TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (workspace_id, kind, id)
);

-- The provider and the participants.
CREATE TABLE task_parties (
    workspace_id TEXT NOT NULL,
    task_kind TEXT NOT NULL,
    task_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    PRIMARY KEY (workspace_id, task_kind, task_id, user_id)
);

-- Which user may read which artifact. It follows from creators, threads and tasks, and changes with them.
CREATE TABLE readers (
    workspace_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    artifact_seq BIGINT NOT NULL,
    PRIMARY KEY (workspace_id, user_id, artifact_seq)
);
CREATE INDEX readers_by_artifact ON readers (workspace_id, artifact_seq);

CREATE TABLE events (
    workspace_id TEXT NOT NULL,
    seq BIGINT NOT NULL,
    type TEXT NOT NULL,
    artifact_id TEXT NOT NULL,
    artifact_seq BIGINT NOT NULL,
    version_id TEXT NOT NULL,
    details TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (workspace_id, seq)
);

-- Folders that we made. Nothing outside them is ever removed.
CREATE TABLE staging_folders (
    path TEXT PRIMARY KEY,
    workspace_id TEXT NOT NULL,
    thread_id TEXT NOT NULL,
    turn_id TEXT NOT NULL,
    owner TEXT NOT NULL,
    expires_at DOUBLE PRECISION NOT NULL
);
CREATE INDEX staging_folders_by_turn ON staging_folders (workspace_id, thread_id, turn_id);

CREATE TABLE staged_files (
    path TEXT PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    folder TEXT NOT NULL REFERENCES staging_folders (path),
    workspace_id TEXT NOT NULL,
    state TEXT NOT NULL,  -- reserved, seen, checked_out or registered
    draft TEXT NOT NULL DEFAULT '{}',  -- what prepare was told
    stamp TEXT,  -- of the file when it was registered or last reported
    artifact_id TEXT,
    upload_sha256 TEXT,  -- bytes sent to the upload link, kept as a blob so that any node can register them
    uploaded_at DOUBLE PRECISION,
    expires_at DOUBLE PRECISION NOT NULL
);
CREATE INDEX staged_files_by_folder ON staged_files (folder);
CREATE INDEX staged_files_by_upload ON staged_files (workspace_id, upload_sha256) WHERE upload_sha256 IS NOT NULL;

CREATE TABLE retried_turns (
    workspace_id TEXT NOT NULL,
    thread_id TEXT NOT NULL,
    turn_id TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (workspace_id, thread_id, turn_id)
);

CREATE TABLE credentials (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL,  -- token, sign_in or cookie
    secret_sha256 TEXT NOT NULL UNIQUE,
    workspace_id TEXT NOT NULL REFERENCES workspaces (id),
    role TEXT NOT NULL,
    user_id TEXT,
    read_only INTEGER NOT NULL,
    label TEXT,
    parent_id TEXT,  -- the token that a cookie was made from; revoking that ends this
    created_at DOUBLE PRECISION NOT NULL,
    expires_at DOUBLE PRECISION,
    revoked_at DOUBLE PRECISION
);

CREATE TABLE projections (
    workspace_id TEXT NOT NULL,
    source_sha256 TEXT NOT NULL,
    content_key TEXT NOT NULL,
    kind TEXT NOT NULL,  -- text, thumbnail or summary
    extractor_version INTEGER NOT NULL,
    status TEXT NOT NULL,  -- ready or failed
    sha256 TEXT,
    size BIGINT,
    updated_at DOUBLE PRECISION NOT NULL,
    details TEXT NOT NULL,
    PRIMARY KEY (workspace_id, source_sha256, content_key, kind)
);
CREATE INDEX projections_by_blob ON projections (workspace_id, sha256);

-- Artifacts that search and thumbnails have yet to catch up with.
CREATE TABLE index_jobs (
    workspace_id TEXT NOT NULL,
    artifact_seq BIGINT NOT NULL,
    version_id TEXT NOT NULL,
    stage INTEGER NOT NULL,  -- what is next: 0 the name, 1 the text, 2 the thumbnail
    failures INTEGER NOT NULL DEFAULT 0,
    leased_until DOUBLE PRECISION NOT NULL DEFAULT 0,
    PRIMARY KEY (workspace_id, artifact_seq)
);
CREATE INDEX index_jobs_by_stage ON index_jobs (workspace_id, stage, artifact_seq);

-- How far the search index has got with each text.
CREATE TABLE indexed_texts (
    workspace_id TEXT NOT NULL,
    source_sha256 TEXT NOT NULL,
    content_key TEXT NOT NULL,
    text_sha256 TEXT NOT NULL,
    indexed_bytes BIGINT NOT NULL,
    PRIMARY KEY (workspace_id, source_sha256, content_key)
);
