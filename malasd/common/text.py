"""Users' text on its way in and out: from a file's bytes, and into a file's name or a spreadsheet's cell."""

import hashlib
import math
import re
import unicodedata

import charset_normalizer

ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be", "cp1252"]
LONGEST_SLUG = 40  # characters of a label that are kept in a file's name


def decode(content: bytes) -> str:
    r"""The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with or without a byte-order mark.

    Examples:
        >>> decode("at 5 °C".encode("utf-16")), decode(b"at 5 \xb0C")
        ('at 5 °C', 'at 5 °C')
    """
    # Columns of numbers and formulas are in no language, and would be rejected as a mess.
    text = charset_normalizer.from_bytes(
        content, cp_isolation=ENCODINGS, threshold=math.inf, language_threshold=math.inf, preemptive_behaviour=False
    ).best()
    if text is None:
        raise ValueError("it is not a text file in UTF-8, UTF-16, UTF-32 or Windows-1252")
    return str(text)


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
