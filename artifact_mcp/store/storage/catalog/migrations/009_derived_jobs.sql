-- What each derived kind has yet to do for an artifact's current version. The rows of index_jobs are turned into these.
-- It has no foreign key, since servers of formats 005 and 008 purge without knowing of it.
CREATE TABLE derived_jobs (
    workspace_id TEXT NOT NULL,
    artifact_seq BIGINT NOT NULL,
    kind TEXT NOT NULL,
    ticket BIGINT NOT NULL,  -- It changes when the job is queued again, so that work on the earlier version cannot end it.
    is_refresh INTEGER NOT NULL,  -- An earlier result serves meanwhile.
    failures INTEGER NOT NULL DEFAULT 0,
    leased_until DOUBLE PRECISION NOT NULL DEFAULT 0,
    PRIMARY KEY (workspace_id, artifact_seq, kind)
);
CREATE INDEX derived_jobs_in_turn ON derived_jobs (workspace_id, kind, is_refresh, leased_until, artifact_seq DESC);
