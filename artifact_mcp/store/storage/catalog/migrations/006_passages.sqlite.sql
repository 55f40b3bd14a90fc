-- The words of each row of search_chunks. search_words keeps those of format 005 until they are indexed again.
-- Each word starts with its workspace's tag, so that a search never reads another workspace's entries.
CREATE VIRTUAL TABLE search_postings USING fts5(words, content = '', columnsize = 0, tokenize = "ascii tokenchars '+#'");
CREATE VIRTUAL TABLE search_vocabulary USING fts5vocab(search_postings, row);
CREATE VIRTUAL TABLE search_uses USING fts5vocab(search_postings, instance);

-- The tag and the words, compressed. FTS5 must be told them again to remove a chunk.
CREATE TABLE search_bags (chunk_id INTEGER PRIMARY KEY, words BLOB NOT NULL);

-- Chunks that are gone, perhaps by a server of format 005, while their words are still in search_postings.
CREATE TABLE search_deleted (chunk_id INTEGER PRIMARY KEY);
CREATE TRIGGER search_bag_orphaned AFTER DELETE ON search_chunks
BEGIN INSERT OR IGNORE INTO search_deleted SELECT chunk_id FROM search_bags WHERE chunk_id = old.id; END;

-- Search covers only some of this text, or none of it.
ALTER TABLE indexed_texts ADD COLUMN is_partial INTEGER NOT NULL DEFAULT 0;
CREATE INDEX indexed_texts_partial ON indexed_texts (workspace_id) WHERE is_partial = 1;
