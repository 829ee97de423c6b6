"""Turn a case file's bytes into text, however an editor saved it.

What a file marks about itself (a byte-order mark, the zero bytes of UTF-16) is followed. A legacy code page
leaves no mark, so its letters are dropped where they cannot matter, in comments, and refused anywhere else.
"""

import codecs
import re
import stat
import tomllib
from pathlib import Path
from typing import Any

from vofgpu.case.typos import hint
from vofgpu.errors import InputError

MAX_FILE_BYTES = 1_000_000  # real case files have a few thousand
MAX_TOML_NESTING = 32  # of lists and inline tables, and of the parts of a dotted key; cases need 4

_MARKS = (  # UTF-32 first: its little-endian mark begins like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_DOCUMENTS = {b"{\\rtf": "a rich-text document", b"PK\x03\x04": "a zip or office file", b"%PDF": "a PDF file"}

# Text pasted from web pages and papers brings these along: odd spaces, invisible marks and the true minus.
_PLAIN = str.maketrans(
    dict.fromkeys("\f\v\xa0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | {"\u2212": "-"}
)

_UNDECODED = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f\x7f]")
_COMMENT = re.compile(r"(?P<comment>#.*)")
# A string left open runs to the end of its line or file, so that the scan never goes back.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\\?\Z)'
    r"|'''[\s\S]*?(?:'{3,5}|\Z)"
    r'|"(?:\\.|[^"\\\n])*"?'
    r"|'[^'\n]*'?"
    r"|(?P<comment>#.*)"
)

_LETHE_STATEMENT = re.compile(r"\s*(subsection|set) +\w")
_LETHE_HINT = "If this is a Lethe file, give it the extension .prm."


def read_text(path: Path, *, has_strings: bool = True) -> str:
    """The file's text, with \\n for line ends. With `has_strings`, a # between quotes begins no comment."""
    return decode(_read_bytes(path), str(path), has_strings=has_strings)


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    """The file's tables, and its text."""
    text = read_text(path)
    _refuse_deep_nesting(text, path)
    try:
        return tomllib.loads(text), text
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
        advice = _LETHE_HINT if _LETHE_STATEMENT.match(line) else hint(line)
        raise InputError(f"{path}: not valid TOML: {error}. {advice}".strip()) from None


def _refuse_deep_nesting(text: str, path: Path) -> None:
    """tomllib recurses into brackets, and takes hours over a long enough dotted key."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    brackets = dots = 0
    for found in re.finditer(r"[][{}.,=\n]", bare):
        brackets += (found[0] in "[{") - (found[0] in "]}")
        dots = dots + 1 if found[0] == "." else 0
        if max(brackets, dots) > MAX_TOML_NESTING:
            raise InputError(
                f"{path}, line {_line_of(found)}: lists, tables or dotted keys nest beyond the limit of "
                f"{MAX_TOML_NESTING}."
            )


def decode(data: bytes, name: str, *, has_strings: bool = True) -> str:
    """As `read_text`, for bytes that came from the file called `name`."""
    for start, kind in _DOCUMENTS.items():
        if data.startswith(start):
            raise InputError(f"{name}: this is {kind}. Save the case as plain text.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(
            f"{name}: this begins as {encoding.upper()} text but is damaged or cut short. Save it as UTF-8."
        ) from None
    text = text.rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    text = re.sub("\r\r\n|\r\n?", "\n", text).translate(_PLAIN)
    if "\x00" in text:
        raise InputError(f"{name}: this is not a text file (it has zero bytes). Save the case as plain text.")
    text = (_STRING_OR_COMMENT if has_strings else _COMMENT).sub(_without_unreadable_comment, text)
    if found := _UNDECODED.search(text):
        raise InputError(
            f"{name}, line {_line_of(found)}: byte 0x{ord(found[0]) - 0xDC00:02X} is not UTF-8, and the file "
            "does not say which code page it is in. Save the file as UTF-8."
        )
    if found := _CONTROL.search(text):
        raise InputError(f"{name}, line {_line_of(found)}: delete the control character 0x{ord(found[0]):02X}.")
    return text


def decode_data(data: bytes) -> str:
    """The text of a file of numbers, in which a letter of an unknown code page can only be in a heading."""
    for start, kind in _DOCUMENTS.items():
        if data.startswith(start):
            raise InputError(f"this is {kind}; save it as plain text")
    text = data.decode(_encoding(data), "replace").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("this is not a text file (it has zero bytes); save it as plain text")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else text.translate(_PLAIN)


def _read_bytes(path: Path) -> bytes:
    try:
        if not stat.S_ISREG(path.stat().st_mode):  # a pipe or a terminal would never end
            raise InputError(f"{path}: this is not an ordinary file. Give the path of a case file.")
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES:,} bytes. Is it a case file?")
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero byte beside each ASCII letter, always on the same side.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > max(len(data) / 8, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _without_unreadable_comment(found: re.Match[str]) -> str:
    comment = found["comment"]
    return "#" if comment and (_UNDECODED.search(comment) or _CONTROL.search(comment)) else found[0]


def _line_of(found: re.Match[str]) -> int:
    return found.string.count("\n", 0, found.start()) + 1
