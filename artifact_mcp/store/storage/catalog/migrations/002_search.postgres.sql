-- A piece of a text, or an artifact's name and description.
CREATE TABLE search_chunks (
    id BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    workspace_id TEXT NOT NULL,
    subject TEXT NOT NULL,  -- a content key, or an artifact id
    start BIGINT NOT NULL,
    length BIGINT NOT NULL,
    UNIQUE (subject, workspace_id, start)
);

-- A chunk has more than one part only if a tsvector cannot hold the positions of all its words.
CREATE TABLE search_words (
    chunk_id BIGINT NOT NULL REFERENCES search_chunks (id) ON DELETE CASCADE,
    part INTEGER NOT NULL,
    word_count INTEGER NOT NULL,  -- of the whole chunk
    words TSVECTOR NOT NULL,
    PRIMARY KEY (chunk_id, part)
);
CREATE INDEX search_words_by_word ON search_words USING GIN (words);
