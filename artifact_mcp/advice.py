"""Every sentence of the store that names an argument or a tool, and so must be worded anew for each kind of reader.

A member's value is its wording for models and programs, which pass the arguments of the tools. The command line and the
pages have tables of their own: `cli/wording.py` and `display/wording.py`. `notices.advise` fills the names in braces.
Members are stored by name with what is derived from a file, so do not rename one.
"""

from __future__ import annotations

from enum import Enum, unique


@unique
class Advice(Enum):
    # These say how to get more out of a file.
    GIVE_CHARSET = "If the text looks wrong, give `charset`."
    GIVE_CHARSET_OR_GET_BYTES = "Pass its `charset` if you know it, or get the bytes as base64."
    READ_AS_UTF8 = "Its bytes are valid UTF-8, though: give charset utf-8 to read them as text."
    USE_OTHER_TOOLS = "Use artifact_checkout to work on it with other tools."
    GET_SOURCE = "Its source can be fetched with artifact_get."
    QUERY_ALL_ROWS = "artifact_query has them all."
    LOOK_AT_PICTURE = "Use `asImage` to see the page."
    CHECK_FIGURES_IN_PICTURE = "Check figures with `asImage`."
    ZOOM_IN = 'See a part at full detail with `region`, such as "{region}", or get its words with asImage false.'
    GO_ON_WITH_PAGES = 'Go on with pages "{pages}".'
    CHOOSE_OTHER_PAGES = "Choose others with `pages`."
    WAIT_FOR_TEXT = "Call again in a few seconds; single `pages` of a PDF need no wait."
    CALL_AGAIN = "Call again in a moment."
    LOOK_THROUGH_FILE = "To look through one, read it with `find`."
    FIND_PUNCTUATION = "To look for punctuation within a file, read it with `find`."
    DESCRIBE_TABLES = "Leave `sql` out to see the tables and their columns."
    GIVE_AS_PATH = "For a file on disk, give it as `path` to read, search or query it, or register it to save it."

    # These say how to reach a file within a file.
    READ_A_MEMBER = "To read one, give its name as `member`."
    READ_THE_MEMBER = 'To read it, give "{name}" as `member`.'
    MEMBER_POINTER = 'member="{name}"'
    READ_AN_ATTACHMENT = "Attachments (to read one, give its name as `member`):"
    READ_PICTURE_AS_MEMBER = "To get the words in a picture, read it as a `member`."
    READ_IMPORT_AS_MEMBER = "Read it as a `member`."
    QUERY_A_MEMBER = "So can one that is a `member` of an archive."

    # These say which arguments of a read do not go together.
    MAX_BYTES_TOO_SMALL = "maxBytes must be at least 1."
    PAGES_NOT_VALID = 'pages is {given}. Give a page or a range, counted from 1: "3" or "3-5".'
    FIND_TOO_LONG = "find can have at most {limit} characters. Use a shorter phrase."
    START_AT_THE_BEGINNING = "Start at offset 0."
    PAGES_OR_SHEET = "Give `pages` or `sheet`, not both."
    LEAVE_PAGES_OUT = "Leave `pages` out, and use `offset`, `find` or `sheet`."
    LEAVE_SHEET_OUT = "Leave `sheet` out."
    LEAVE_PROJECTION_OUT = "Leave projectionKind out."
    FIND_NEEDS_TEXT = "`find` and `sheet` work on text, and this file is {mime_type}."
    FIND_NOT_WITH_PICTURE = "`find` and `sheet` work on text, not with asImage or region."
    FIND_NOT_IN_IMAGE = "`find` works on text, and this is an image."
    REGION_GIVES_PICTURE = "`region` gives a picture. Leave `asImage` and `projectionKind` out."
    SELECTION_NOT_IN_PROJECTION = "`pages`, `sheet` and `find` do not apply to a {projection_kind}."

    # These are about fetching exact bytes.
    DECODE_WITH_READ = "artifact_read decodes it."
    USE_BASE64_OR_READ = "Use the encoding base64, or artifact_read for their text."
    FETCH_IN_RANGES = "Fetch it in ranges: give maxBytes, then pass each reply's nextOffset as offset."

    # These are about saving and editing.
    RESTORE_TO_USE = "Restore it to use it again."
    EXPECTED_VERSION_NEEDS_ARTIFACT = "expectedVersionId needs artifactId: it guards a new version of that artifact."
    TOO_MANY_SOURCES = "derivedFrom can name at most {limit} artifacts."
    TTL_ONLY_WHEN_NEW = "ttlSeconds is for a new artifact, not for a new version. Leave out one of the two."
    TTL_OUT_OF_RANGE = "ttlSeconds must be above 0 and under 100 years. Leave it out to keep the artifact."
    NAME_MUST_BE_FILE_NAME = "displayName must be a file name, such as {example}."
    REVERT_ALONE = "revertTo cannot go with edits or append. Revert first, then edit."
    GIVE_AN_EDIT = "Give edits, append, revertTo, displayName, description or clearDescription."
    GIVE_TEXT_OR_APPEND = "Give the text to replace, or use `append`."
    WIDEN_OR_REPLACE_ALL = "Give more of the text around it, or set replaceAll."
    EDIT_THE_SOURCE = "Edits apply to its source, which artifact_get gives."
    CHANGE_A_COPY = "Check it out, change the copy, and register that with artifactId."
    UPDATE_THE_ORIGINAL = "To update that, check this one out and register the copy with artifactId {artifact_id}."

    # These are about files on disk.
    SYNC_THE_FOLDER = "Name a file in it, or save all its files with `sync`."
    LEAVE_SYNC_OUT = "sync follows a file that stays where it is, and a staged file does not. Leave sync out."
    OPTIONS_FOR_ONE_FILE = "artifactId, expectedVersionId, mimeType and kind are for one file, and this is a folder."
    MOVE_FILE_INTO_REACH = (
        "Copy the file to a path from artifact_prepare, "
        "or ask the user to add its folder to ARTIFACT_MCP_ROOTS (or --root) for this server."
    )
    PREPARE_AGAIN = "Call artifact_prepare again."
