"""Text in whatever encoding an editor or a spreadsheet saved it."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_JAPANESE_WORD = re.compile("[\u3040-\u30ff\u4e00-\u9fff]{2}|[\u3040-\u30ff°]")
_HEAD_BYTES = 16384


def head_of(content: bytes) -> str:
    """The first lines, read well enough to tell a format by."""
    return content[:_HEAD_BYTES].decode(_unicode_form(content) or "utf-8", errors="replace")


def decoded(content: bytes) -> str:
    """The whole text, with Unix line ends, from Unicode, Shift-JIS or a Windows code page."""
    if form := _unicode_form(content):
        text = content.decode(form, errors="replace")
    else:
        try:
            text = content.decode("utf-8")
        except UnicodeDecodeError:
            text = _from_code_page(content)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a").replace("\ufeff", "")


def _unicode_form(content: bytes) -> str | None:
    for mark, form in _MARKS:
        if content.startswith(mark):
            return form
    for zeros, letters, form in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if content[zeros:8:2] == bytes(4) and all(content[letters:8:2]):
            return form
    return None


def _from_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # A table has too few letters outside ASCII for statistics, so the two likely code pages are told apart directly.
    japanese = content.decode("cp932", errors="replace")
    if "\ufffd" not in japanese and _JAPANESE_WORD.search(japanese):
        return japanese
    if re.search(rb"[\x80-\xff]{4}", content) and (guess := from_bytes(content).best()):
        return str(guess)
    return content.decode("cp1252", errors="replace")
