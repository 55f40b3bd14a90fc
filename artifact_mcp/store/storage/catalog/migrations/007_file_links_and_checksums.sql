-- A file on a caller's disk that an artifact follows, or that was checked out from one.
-- It has no foreign key, since a server of format 005 purges without knowing of it.
CREATE TABLE file_links (
    workspace_id TEXT NOT NULL,
    owner TEXT NOT NULL,
    purpose TEXT NOT NULL,  -- sync or copy
    path TEXT NOT NULL,
    artifact_id TEXT NOT NULL,
    version_id TEXT NOT NULL,  -- the last that the file came from or went into
    sha256 TEXT NOT NULL,  -- of the file when it was last written or saved
    stamp TEXT,  -- of the file then, unless it was too fresh to trust
    thread_id TEXT NOT NULL,
    updated_at DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (workspace_id, owner, purpose, path)
);
CREATE INDEX file_links_by_artifact ON file_links (artifact_id);
CREATE INDEX file_links_of_copies ON file_links (workspace_id, thread_id) WHERE purpose = 'copy';

-- A CRC-32 of each 64 KiB of a blob in the blob store. For older blobs it is filled in at the first read of a range.
ALTER TABLE blobs ADD COLUMN checksums BYTEA;
