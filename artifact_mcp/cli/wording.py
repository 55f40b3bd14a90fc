"""The store's advice for a person at a terminal, who has commands and flags where a model has tools and arguments."""

from __future__ import annotations

from artifact_mcp.advice import Advice
from artifact_mcp.notices import Wording

_LEFT_OUT = ""
"""No flag does what the advice says, or the command does it unasked, as when it waits or reads on to the end."""

FOR_COMMAND_LINE: Wording = {
    # These say how to get more out of a file.
    Advice.GIVE_CHARSET: "If the text looks wrong, name the right one with `artifact-mcp read --charset`.",
    Advice.GIVE_CHARSET_OR_GET_BYTES: (
        "If you know its charset, name it with `artifact-mcp read --charset`. `artifact-mcp get` copies its bytes."
    ),
    Advice.READ_AS_UTF8: "Its bytes are valid UTF-8, though: `artifact-mcp read --charset utf-8` prints them as text.",
    Advice.USE_OTHER_TOOLS: "`artifact-mcp get` copies it to a file, for other programs to work on.",
    Advice.GET_SOURCE: "`artifact-mcp get` copies its source to a file.",
    Advice.QUERY_ALL_ROWS: "`artifact-mcp query` has them all.",
    Advice.LOOK_AT_PICTURE: "Use `artifact-mcp open` to see the page.",
    Advice.CHECK_FIGURES_IN_PICTURE: "Check figures against the original, which `artifact-mcp open` shows.",
    Advice.ZOOM_IN: "`artifact-mcp open` shows it in full detail.",
    Advice.GO_ON_WITH_PAGES: "Go on with `artifact-mcp read --pages {pages}`.",
    Advice.CHOOSE_OTHER_PAGES: "Choose others with `artifact-mcp read --pages`.",
    Advice.WAIT_FOR_TEXT: _LEFT_OUT,
    Advice.CALL_AGAIN: "Run this again in a moment.",
    Advice.LOOK_THROUGH_FILE: "To look through one, pipe `artifact-mcp read` into a program such as grep.",
    Advice.FIND_PUNCTUATION: (
        "To look for punctuation within a file, pipe `artifact-mcp read` into a program such as grep."
    ),
    Advice.DESCRIBE_TABLES: "Run `artifact-mcp query` without SQL to see the tables and their columns.",
    Advice.GIVE_AS_PATH: "For a file on disk, save it first with `artifact-mcp put`.",
    # These say how to reach a file within a file.
    Advice.READ_A_MEMBER: "To read one, give its name as --member.",
    Advice.READ_THE_MEMBER: 'To read it, give "{name}" as --member.',
    Advice.MEMBER_POINTER: '--member "{name}"',
    Advice.READ_AN_ATTACHMENT: "Attachments (to read one, give its name as --member):",
    Advice.READ_PICTURE_AS_MEMBER: "To get the words in a picture, read it with --member.",
    Advice.READ_IMPORT_AS_MEMBER: "Read it with --member.",
    Advice.QUERY_A_MEMBER: "So can one inside an archive, with --member.",
    # These say which arguments of a read do not go together.
    Advice.MAX_BYTES_TOO_SMALL: "At least one byte must be read.",
    Advice.PAGES_NOT_VALID: "--pages is {given}. Give a page or a range, counted from 1, such as 3 or 3-5.",
    Advice.FIND_TOO_LONG: "A phrase to look for can have at most {limit} characters.",
    Advice.START_AT_THE_BEGINNING: _LEFT_OUT,
    Advice.PAGES_OR_SHEET: "Give --pages or --sheet, not both.",
    Advice.LEAVE_PAGES_OUT: "Leave --pages out. For a workbook, --sheet chooses a sheet.",
    Advice.LEAVE_SHEET_OUT: "Leave --sheet out.",
    Advice.LEAVE_PROJECTION_OUT: _LEFT_OUT,
    Advice.FIND_NEEDS_TEXT: "--sheet works on workbooks, and this file is {mime_type}.",
    Advice.FIND_NOT_WITH_PICTURE: "--sheet works on workbooks, not on pictures.",
    Advice.FIND_NOT_IN_IMAGE: "Only text can be looked through, and this is an image.",
    Advice.REGION_GIVES_PICTURE: "A part of a picture cannot be read as text.",
    Advice.SELECTION_NOT_IN_PROJECTION: "--pages and --sheet do not apply to a {projection_kind}.",
    # These are about fetching exact bytes.
    Advice.DECODE_WITH_READ: "`artifact-mcp read` decodes it.",
    Advice.USE_BASE64_OR_READ: "`artifact-mcp get` copies them to a file, and `artifact-mcp read` prints their text.",
    Advice.FETCH_IN_RANGES: "`artifact-mcp get` copies all of it to a file.",
    # These are about saving and editing.
    Advice.RESTORE_TO_USE: "Restore it with `artifact-mcp restore` to use it again.",
    Advice.EXPECTED_VERSION_NEEDS_ARTIFACT: (
        "--expect-version needs --version-of: it guards a new version of that artifact."
    ),
    Advice.TOO_MANY_SOURCES: "--derived-from can name at most {limit} artifacts.",
    Advice.TTL_ONLY_WHEN_NEW: "--ttl is for a new artifact, not for a new version. Leave out one of the two.",
    Advice.TTL_OUT_OF_RANGE: "--ttl must be above 0 and under 100 years. Leave it out to keep the artifact.",
    Advice.NAME_MUST_BE_FILE_NAME: "The name must be a file name, such as {example}.",
    Advice.REVERT_ALONE: "An artifact cannot be reverted and edited at once. Revert first, then edit.",
    Advice.GIVE_AN_EDIT: "Give a new name, or --description.",
    Advice.GIVE_TEXT_OR_APPEND: "Give the text to replace.",
    Advice.WIDEN_OR_REPLACE_ALL: "Give more of the text around it.",
    Advice.EDIT_THE_SOURCE: "Edits apply to its source, which `artifact-mcp get` copies to a file.",
    Advice.CHANGE_A_COPY: (
        "Copy it with `artifact-mcp get`, change the copy, and save that with `artifact-mcp put --version-of`."
    ),
    Advice.UPDATE_THE_ORIGINAL: "To update that, save the file with `artifact-mcp put --version-of {artifact_id}`.",
    # These are about files on disk.
    Advice.SYNC_THE_FOLDER: "Name a file in it, or save all its files with `artifact-mcp put --sync`.",
    Advice.LEAVE_SYNC_OUT: "--sync follows a file that stays where it is, and a staged file does not. Leave it out.",
    Advice.OPTIONS_FOR_ONE_FILE: "--version-of, --expect-version and --type are for one file, and this is a folder.",
    Advice.MOVE_FILE_INTO_REACH: "Add its folder to ARTIFACT_MCP_ROOTS.",
    Advice.PREPARE_AGAIN: _LEFT_OUT,
}
