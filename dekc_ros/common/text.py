"""Read a text file however it was saved. Every reader of users' files starts here."""

import codecs
import re
import stat
from pathlib import Path

from dekc_ros.common.errors import InputError

KB, MB = 10**3, 10**6

# Stands for bytes of some legacy code page. Which one is not guessed: they matter only in a value, and
# a reader refuses them there.
UNDECODED = "\ufffd"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # around text that was copied from Markdown
_PLAIN_FORMS = (
    ("\r\r\n", "\n"),
    ("\r\n", "\n"),
    ("\r", "\n"),
    ("\x1a", ""),  # the end-of-file mark of DOS
    ("\ufeff", ""),  # a byte-order mark, also where files were joined
    ("\u200b", ""),  # zero-width space
    ("\u00a0", " "),  # no-break space
    ("\u202f", " "),
    ("\u2212", "-"),  # typeset minus
)


def line_error(path: Path, line: int, cause: str) -> InputError:
    """The error for one line of a file, counted from 1."""
    return InputError(f"{path}, line {line}: {cause}")


def shown(text: str) -> str:
    """Text from a file, quoted and short enough for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def file_size(path: Path) -> int:
    """The size in bytes of an ordinary file that is not empty. Reading a pipe or device might never end."""
    try:
        status = path.stat()
    except OSError as error:
        raise unreadable(path, error) from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is {'a folder' if stat.S_ISDIR(status.st_mode) else 'not an ordinary file'}")
    if not status.st_size:
        raise InputError(f"{path} is empty")
    return status.st_size


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot read {path}: {error.strerror}")


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with plain line ends, spaces and minus signs. A larger file is refused unread."""
    if (size := file_size(path)) > max_bytes:
        raise InputError(f"{path} has {size / MB:.3g} MB; the limit for such a file is {max_bytes / MB:g} MB")
    try:
        data = path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from error
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive, not text; save it as CSV")
    text = data.decode(_encoding(data), errors="replace")
    if "\0" in text:
        raise line_error(path, text.count("\n", 0, text.index("\0")) + 1, "this is binary data, not text")
    for form, plain in _PLAIN_FORMS:
        if form[0] in text:
            text = text.replace(form, plain)
    return _FENCE.sub("", text) if "```" in text else text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of Latin text.
    head = data[:400]
    for half, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * half.count(0) > len(half):
            return encoding
    return "utf-8"
