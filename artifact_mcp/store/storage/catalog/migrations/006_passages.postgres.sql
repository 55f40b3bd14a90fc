-- The words of each row of search_chunks. search_words keeps those of format 005 until they are indexed again.
-- Each vector also holds its workspace's tag, by which a search skips other workspaces' entries.
-- A chunk has more than one row only if a tsvector cannot hold the positions of all its words.
CREATE TABLE search_postings (
    id BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    workspace_id TEXT NOT NULL,
    chunk_id BIGINT REFERENCES search_chunks (id) ON DELETE SET NULL,  -- until its words leave search_vocabulary
    words TSVECTOR NOT NULL
);
CREATE INDEX search_postings_by_chunk ON search_postings (chunk_id) WHERE chunk_id IS NOT NULL;
CREATE INDEX search_postings_orphaned ON search_postings (workspace_id) WHERE chunk_id IS NULL;
-- Every look-up reads the whole list of pending entries, so it is kept short.
CREATE INDEX search_postings_by_word ON search_postings USING GIN (words) WITH (gin_pending_list_limit = 256);

-- The words that may be inflections, since a GIN index cannot be listed.
CREATE TABLE search_vocabulary (
    word TEXT PRIMARY KEY,  -- after its workspace's tag
    postings BIGINT NOT NULL
) WITH (fillfactor = 70);

-- Search covers only some of this text, or none of it.
ALTER TABLE indexed_texts ADD COLUMN is_partial INTEGER NOT NULL DEFAULT 0;
CREATE INDEX indexed_texts_partial ON indexed_texts (workspace_id) WHERE is_partial = 1;
