"""Users' text on its way in and out: from a file's bytes, and into a file's name or a spreadsheet's cell."""

import codecs
import hashlib
import re
import unicodedata

LONGEST_SLUG = 40  # characters of a label that are kept in a file's name


def decode(content: bytes) -> str:
    r"""The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with or without a byte-order mark.

    It never fails: what is no text comes back with NUL or replacement characters in it.

    Examples:
        >>> decode("5 °C".encode("utf-16")), decode(b"5 \xb0C")
        ('5 °C', '5 °C')
    """
    if encoding := _wide_encoding(content):
        return content.decode(encoding, "replace")
    try:
        return content.decode("utf-8").replace("\ufeff", "")
    except UnicodeDecodeError:  # each line by itself, since a file may have been through two editors
        return "".join(map(_decode_line, content.splitlines(keepends=True)))


def _wide_encoding(content: bytes) -> str | None:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, the zero bytes of the first characters, which are ASCII, give the width and the order.
    zeros = "".join("0" if byte == 0 else "x" for byte in content[:4])
    return {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8-sig")
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def file_stem(label: str) -> str:
    """`label` as the start of a file's name: safe on any file system, and distinct for distinct labels.

    Examples:
        >>> file_stem("cosine"), file_stem("soft spheres")
        ('cosine', 'soft-spheres-1b6b05da')
    """
    plain = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode().lower()
    slug = re.sub("[^a-z0-9]+", "-", plain)[:LONGEST_SLUG].strip("-") or "system"
    if slug == label:
        return slug
    return f"{slug}-{hashlib.sha256(label.encode()).hexdigest()[:8]}"


def spreadsheet_cell(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula. An apostrophe is its own mark for text.

    Examples:
        >>> spreadsheet_cell("=1+1"), spreadsheet_cell("Na+")
        ("'=1+1", 'Na+')
    """
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
