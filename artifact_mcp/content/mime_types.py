"""Our own table of types and extensions, so that every machine gives the same answer."""

from __future__ import annotations

BINARY = "application/octet-stream"
TEXT = "text/plain"
PDF = "application/pdf"
RTF = "application/rtf"
SVG = "image/svg+xml"
NOTEBOOK = "application/x-ipynb+json"
ZIP = "application/zip"
TAR = "application/x-tar"
GZIP = "application/gzip"
BZIP2 = "application/x-bzip2"
XZ = "application/x-xz"
EPUB = "application/epub+zip"
OLE = "application/x-ole-storage"
ENCRYPTED = "application/encrypted"
DOC = "application/msword"
XLS = "application/vnd.ms-excel"
PPT = "application/vnd.ms-powerpoint"
MSG = "application/vnd.ms-outlook"
MBOX = "application/mbox"
SQLITE = "application/vnd.sqlite3"
PARQUET = "application/vnd.apache.parquet"
SEPARATORS = {"text/csv": ",", "text/tab-separated-values": "\t"}
"""The types of delimited text, each with its usual separator."""
PAGES = "application/vnd.apple.pages"
NUMBERS = "application/vnd.apple.numbers"
KEYNOTE = "application/vnd.apple.keynote"
VSD = "application/vnd.visio"
VSDX = "application/vnd.ms-visio.drawing"
XPS = "application/vnd.ms-xpsdocument"
OXPS = "application/oxps"
XLSB = "application/vnd.ms-excel.sheet.binary.macroenabled.12"
_OOXML = "application/vnd.openxmlformats-officedocument."
DOCX = _OOXML + "wordprocessingml.document"
XLSX = _OOXML + "spreadsheetml.sheet"
PPTX = _OOXML + "presentationml.presentation"
ODF = "application/vnd.oasis.opendocument."
ODT = ODF + "text"
ODS = ODF + "spreadsheet"
ODP = ODF + "presentation"

WORD_TYPES = {
    DOCX: "docx",
    _OOXML + "wordprocessingml.template": "dotx",
    "application/vnd.ms-word.document.macroenabled.12": "docm",
    "application/vnd.ms-word.template.macroenabled.12": "dotm",
}
EXCEL_TYPES = {
    XLSX: "xlsx",
    _OOXML + "spreadsheetml.template": "xltx",
    "application/vnd.ms-excel.sheet.macroenabled.12": "xlsm",
    "application/vnd.ms-excel.template.macroenabled.12": "xltm",
    XLSB: "xlsb",
}
POWERPOINT_TYPES = {
    PPTX: "pptx",
    _OOXML + "presentationml.slideshow": "ppsx",
    _OOXML + "presentationml.template": "potx",
    "application/vnd.ms-powerpoint.presentation.macroenabled.12": "pptm",
}
OOXML_TYPES = WORD_TYPES | EXCEL_TYPES | POWERPOINT_TYPES
ODF_TYPES = {
    ODT: "odt",
    ODS: "ods",
    ODP: "odp",
    ODT + "-template": "ott",
    ODS + "-template": "ots",
    ODP + "-template": "otp",
    ODF + "graphics": "odg",
}
FOREIGN_TYPES = {PAGES: "pages", NUMBERS: "numbers", KEYNOTE: "key", VSD: "vsd", VSDX: "vsdx", XPS: "xps", OXPS: "oxps"}
ZIP_PACKAGES = {
    "application/java-archive": "jar war",
    "application/vnd.android.package-archive": "apk",
    "application/x-wheel+zip": "whl",
}
ARCHIVE_TYPES = ZIP_PACKAGES | {
    ZIP: "zip",
    TAR: "tar",
    GZIP: "gz tgz",
    BZIP2: "bz2 tbz2 tbz",
    XZ: "xz txz",
    "application/zstd": "zst",
    "application/x-7z-compressed": "7z",
    "application/vnd.rar": "rar",
}
RASTER_TYPES = {
    "image/png": "png",
    "image/apng": "apng",
    "image/jpeg": "jpg jpeg jpe jfif",
    "image/gif": "gif",
    "image/webp": "webp",
    "image/tiff": "tiff tif",
    "image/avif": "avif",
    "image/bmp": "bmp",
    "image/heic": "heic",
    "image/heif": "heif hif",
    "image/jp2": "jp2",
    "image/vnd.microsoft.icon": "ico",
}
_TEXT_TYPES = {
    TEXT: "txt text log out conf cfg ini properties lock",
    "text/markdown": "md markdown mdx",
    "text/html": "html htm",
    "text/css": "css",
    "text/csv": "csv",
    "text/tab-separated-values": "tsv",
    "text/calendar": "ics",
    "text/vcard": "vcf",
    "text/vtt": "vtt",
    "text/javascript": "js mjs cjs",
    "text/jsx": "jsx",
    "text/x-typescript": "ts tsx mts cts",
    "text/x-python": "py pyi pyw",
    "text/x-rust": "rs",
    "text/x-c": "c h",
    "text/x-c++": "cpp cc cxx hpp hh",
    "text/x-csharp": "cs",
    "text/x-kotlin": "kt kts",
    "text/x-ruby": "rb",
    "text/x-perl": "pl pm",
    "text/x-shellscript": "sh bash zsh fish",
    "text/x-powershell": "ps1",
    "text/x-msdos-batch": "bat cmd",
    "text/x-diff": "diff patch",
    "text/x-tex": "tex sty bib",
    "text/x-asciidoc": "adoc",
    "text/x-haskell": "hs",
    "text/x-elixir": "ex exs",
    "text/x-julia": "jl",
    "text/x-hcl": "tf hcl",
    "text/x-protobuf": "proto",
    "text/x-mermaid": "mmd",
    "text/x-makefile": "mk",
    "text/x-subrip": "srt",
    "application/json": "json",
    "application/ld+json": "jsonld",
    "application/geo+json": "geojson",
    "text/x-jsonl": "jsonl ndjson",
    NOTEBOOK: "ipynb",
    "application/yaml": "yaml yml",
    "application/toml": "toml",
    "application/sql": "sql",
    "application/xml": "xml xsd xsl",
    "application/xhtml+xml": "xhtml",
    "application/rss+xml": "rss",
    "application/atom+xml": "atom",
    SVG: "svg",
} | {
    f"text/x-{language}": language
    for language in (
        *("go", "java", "swift", "scala", "php", "lua", "r", "dart", "zig", "vue", "svelte", "scss", "less"),
        *("rst", "org", "graphql", "cmake", "gradle", "dockerfile"),
    )
}
_OTHER_TYPES = {
    BINARY: "bin",
    PDF: "pdf",
    RTF: "rtf",
    EPUB: "epub",
    DOC: "doc",
    XLS: "xls",
    PPT: "ppt pps",
    MSG: "msg",
    "message/rfc822": "eml",
    "application/x-mimearchive": "mhtml mht",
    MBOX: "mbox",
    SQLITE: "sqlite sqlite3",
    PARQUET: "parquet",
    **FOREIGN_TYPES,
    "application/wasm": "wasm",
    "image/jxl": "jxl",
    "image/vnd.adobe.photoshop": "psd",
    "audio/mpeg": "mp3",
    "audio/mp4": "m4a",
    "audio/aac": "aac",
    "audio/wav": "wav",
    "audio/flac": "flac",
    "audio/ogg": "ogg oga opus",
    "audio/aiff": "aiff aif",
    "audio/midi": "mid midi",
    "audio/webm": "weba",
    "video/mp4": "mp4 m4v",
    "video/quicktime": "mov",
    "video/webm": "webm",
    "video/ogg": "ogv",
    "video/x-matroska": "mkv",
    "video/x-msvideo": "avi",
    "video/mpeg": "mpeg mpg",
    "video/mp2t": "m2ts",
    "font/woff": "woff",
    "font/woff2": "woff2",
    "font/ttf": "ttf",
    "font/otf": "otf",
}

EXTENSIONS: dict[str, list[str]] = {
    mime_type: extensions.split()
    for mime_type, extensions in (
        _TEXT_TYPES | RASTER_TYPES | OOXML_TYPES | ODF_TYPES | ARCHIVE_TYPES | _OTHER_TYPES
    ).items()
}
"""The usual extension comes first."""

BY_EXTENSION = {extension: mime_type for mime_type, extensions in EXTENSIONS.items() for extension in extensions}
del BY_EXTENSION["key"]  # More often a secret key than a Keynote deck, which its bytes give away.
BY_NAME = {
    "dockerfile": "text/x-dockerfile",
    "containerfile": "text/x-dockerfile",
    "makefile": "text/x-makefile",
    "gemfile": "text/x-ruby",
    "rakefile": "text/x-ruby",
}

GENERIC = frozenset(
    {BINARY, "binary/octet-stream", "application/binary", "application/unknown", "application/x-download"}
    | {"application/force-download", "application/x-www-form-urlencoded"}
)
"""Clients send these when they do not know the type."""

ALIASES = {
    "image/jpg": "image/jpeg",
    "image/pjpeg": "image/jpeg",
    "image/x-png": "image/png",
    "image/x-ms-bmp": "image/bmp",
    "image/x-icon": "image/vnd.microsoft.icon",
    "application/x-pdf": PDF,
    "application/x-zip-compressed": ZIP,
    "application/x-zip": ZIP,
    "application/x-gzip": GZIP,
    "application/x-compressed-tar": GZIP,
    "application/x-gtar": TAR,
    "application/x-rar-compressed": "application/vnd.rar",
    "application/x-rar": "application/vnd.rar",
    "application/x-sqlite3": SQLITE,
    "application/x-parquet": PARQUET,
    "application/x-iwork-pages-sffpages": PAGES,
    "application/x-iwork-numbers-sffnumbers": NUMBERS,
    "application/x-iwork-keynote-sffkey": KEYNOTE,
    "application/vnd.ms-visio.drawing.main+xml": VSDX,
    "application/cdfv2": OLE,
    "application/x-yaml": "application/yaml",
    "text/yaml": "application/yaml",
    "text/x-yaml": "application/yaml",
    "text/xml": "application/xml",
    "text/json": "application/json",
    "text/rtf": RTF,
    "text/x-markdown": "text/markdown",
    "text/x-csv": "text/csv",
    "text/comma-separated-values": "text/csv",
    "text/tsv": "text/tab-separated-values",
    "application/csv": "text/csv",
    "application/javascript": "text/javascript",
    "application/x-javascript": "text/javascript",
    "application/typescript": "text/x-typescript",
    "application/x-python": "text/x-python",
    "application/x-sh": "text/x-shellscript",
    "application/x-shellscript": "text/x-shellscript",
    "application/x-httpd-php": "text/x-php",
    "application/x-tex": "text/x-tex",
    "application/x-latex": "text/x-tex",
    "application/x-subrip": "text/x-subrip",
    "application/x-sql": "application/sql",
    "application/x-ndjson": "text/x-jsonl",
    "application/jsonl": "text/x-jsonl",
    "multipart/related": "application/x-mimearchive",
    "audio/mp3": "audio/mpeg",
    "audio/x-wav": "audio/wav",
    "audio/wave": "audio/wav",
    "audio/x-flac": "audio/flac",
    "audio/x-m4a": "audio/mp4",
    "audio/x-aiff": "audio/aiff",
}
"""These other spellings are in use. A caller's spelling is stored, and treated as the type that it stands for."""


def essence(mime_type: str) -> str:
    """Return the type in lower case, without parameters."""
    return mime_type.partition(";")[0].strip().lower()


def standard(mime_type: str) -> str:
    """Return the spelling that the tables here use."""
    bare = essence(mime_type)
    return ALIASES.get(bare, bare)
