-- A piece of a text, or an artifact's name and description.
CREATE TABLE search_chunks (
    id INTEGER PRIMARY KEY,
    workspace_id TEXT NOT NULL,
    subject TEXT NOT NULL,  -- a content key, or an artifact id
    start BIGINT NOT NULL,
    length BIGINT NOT NULL,
    UNIQUE (subject, workspace_id, start)
);

-- The words arrive already split and folded, so the tokenizer only has to find the spaces.
CREATE VIRTUAL TABLE search_words USING fts5(words, tokenize = "ascii tokenchars '+#'");

CREATE TRIGGER search_chunk_deleted AFTER DELETE ON search_chunks
BEGIN DELETE FROM search_words WHERE rowid = old.id; END;
