"""The store's advice, worded for a person who looks at the viewer or at a card in the chat.

A sentence names only controls that are on the page where it can appear. Advice is left out where no control does what
it says, and where it is about arguments that no page lets a person give.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from artifact_mcp.advice import Advice
from artifact_mcp.errors import ArtifactError
from artifact_mcp.notices import Notice, Wording

_LEFT_OUT = ""
_DOWNLOAD_TO_OPEN = "Use Download to open it in another program."

FOR_PAGES: Wording = {
    # These say how to get more out of a file.
    Advice.GIVE_CHARSET: "If the text looks wrong, use Download to get the file as it was saved.",
    Advice.GIVE_CHARSET_OR_GET_BYTES: _DOWNLOAD_TO_OPEN,
    Advice.READ_AS_UTF8: _LEFT_OUT,
    Advice.USE_OTHER_TOOLS: _DOWNLOAD_TO_OPEN,
    Advice.GET_SOURCE: "Choose Source to see its markup.",
    Advice.QUERY_ALL_ROWS: "Use Download to get them all.",
    Advice.LOOK_AT_PICTURE: "Choose Pages to see the page itself.",
    Advice.CHECK_FIGURES_IN_PICTURE: "Choose Pages to check figures.",
    Advice.ZOOM_IN: "Use Download to see it at full detail.",
    Advice.GO_ON_WITH_PAGES: "Use Next to see pages {pages}.",
    Advice.CHOOSE_OTHER_PAGES: "Use Next to see the others.",
    Advice.WAIT_FOR_TEXT: "Try again in a few seconds.",
    Advice.CALL_AGAIN: "Try again in a moment.",
    Advice.LOOK_THROUGH_FILE: "To look through one, open it and use “Find in file”.",
    Advice.FIND_PUNCTUATION: "To look for punctuation within a file, open it and use “Find in file”.",
    Advice.DESCRIBE_TABLES: _LEFT_OUT,
    Advice.GIVE_AS_PATH: _LEFT_OUT,
    # These say how to reach a file within a file. A page opens none by itself.
    Advice.READ_A_MEMBER: "To open one, use Download and unpack the archive.",
    Advice.READ_THE_MEMBER: "To open it, use Download and unpack the file.",
    Advice.MEMBER_POINTER: _LEFT_OUT,
    Advice.READ_AN_ATTACHMENT: "Attachments:",
    Advice.READ_PICTURE_AS_MEMBER: _LEFT_OUT,
    Advice.READ_IMPORT_AS_MEMBER: "Use Download to open the whole document in another program.",
    Advice.QUERY_A_MEMBER: _LEFT_OUT,
    # These say which arguments of a read do not go together.
    Advice.MAX_BYTES_TOO_SMALL: _LEFT_OUT,
    Advice.PAGES_NOT_VALID: "There is no such page as {given}.",
    Advice.FIND_TOO_LONG: "“Find in file” takes at most {limit} characters. Use a shorter phrase.",
    Advice.START_AT_THE_BEGINNING: _LEFT_OUT,
    Advice.PAGES_OR_SHEET: "Choose a page or a sheet, not both.",
    Advice.LEAVE_PAGES_OUT: _LEFT_OUT,
    Advice.LEAVE_SHEET_OUT: _LEFT_OUT,
    Advice.LEAVE_PROJECTION_OUT: _LEFT_OUT,
    Advice.FIND_NEEDS_TEXT: "“Find in file” works on text, and this file is {mime_type}.",
    Advice.FIND_NOT_WITH_PICTURE: "“Find in file” works on text, not on a picture.",
    Advice.FIND_NOT_IN_IMAGE: "“Find in file” works on text, and this is an image.",
    Advice.REGION_GIVES_PICTURE: _LEFT_OUT,
    Advice.SELECTION_NOT_IN_PROJECTION: _LEFT_OUT,
    # These are about fetching exact bytes.
    Advice.DECODE_WITH_READ: _LEFT_OUT,
    Advice.USE_BASE64_OR_READ: "Use Download to get them.",
    Advice.FETCH_IN_RANGES: "Use Download to get all of it.",
    # These are about saving and editing.
    Advice.RESTORE_TO_USE: "Restore it to use it again.",
    Advice.EXPECTED_VERSION_NEEDS_ARTIFACT: _LEFT_OUT,
    Advice.TOO_MANY_SOURCES: "An artifact can be made from at most {limit} others.",
    Advice.TTL_ONLY_WHEN_NEW: "Only a new artifact can be given a time to expire.",
    Advice.TTL_OUT_OF_RANGE: "The time until an artifact expires must be above 0 and under 100 years.",
    Advice.NAME_MUST_BE_FILE_NAME: "The name must be a file name, such as {example}.",
    Advice.REVERT_ALONE: "Use “Restore this version” first, and then change it.",
    Advice.GIVE_AN_EDIT: "Give a name or a description.",
    Advice.GIVE_TEXT_OR_APPEND: _LEFT_OUT,
    Advice.WIDEN_OR_REPLACE_ALL: _LEFT_OUT,
    Advice.EDIT_THE_SOURCE: _LEFT_OUT,
    Advice.CHANGE_A_COPY: "Use Download, change the copy, and save it with “Upload new”.",
    Advice.UPDATE_THE_ORIGINAL: "To update that, download this one, open {artifact_id} and use “Upload new”.",
    # These are about files on the server's disk, which no page reaches.
    Advice.SYNC_THE_FOLDER: _LEFT_OUT,
    Advice.LEAVE_SYNC_OUT: _LEFT_OUT,
    Advice.OPTIONS_FOR_ONE_FILE: _LEFT_OUT,
    Advice.MOVE_FILE_INTO_REACH: _LEFT_OUT,
    Advice.PREPARE_AGAIN: _LEFT_OUT,
}


def for_people(notice: str) -> str:
    """Return a notice as a page shows it. It is empty if it held only advice that is left out."""
    return Notice(notice).worded(FOR_PAGES)


def explain(error: ArtifactError) -> str:
    """Return an error's message as a page shows it. Unlike a notice, it is never empty."""
    return for_people(error.message) or "That cannot be done from this page."


@contextmanager
def errors_for_people() -> Iterator[None]:
    """Reword the errors of a call whose only reader is a person, such as one that a card makes."""
    try:
        yield
    except ArtifactError as error:
        raise ArtifactError(error.reason, explain(error), **error.details) from error
