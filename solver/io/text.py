"""Text as editors, Windows and spreadsheets save it, brought to one form."""

import codecs

from solver.io.errors import decoding

#: Typographic minus signs, spaces and invisible marks, and what they stand for.
PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2013", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", "")
    | {"\u2019": "'"}
    # Unicode's full-width forms lie 0xFEE0 above the printable ASCII characters.
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
)


def plain_text(name: str, data: bytes) -> bytes:
    """Return the text as UTF-8, with Unix line ends and no typographic characters."""
    if not data.isascii() or b"\0" in data[:4]:
        with decoding(name):
            data = _decoded(data).translate(PLAIN).encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # DOS tools end a file with Ctrl-Z.
    return data.removesuffix(b"\x1a")


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess only touches labels.
        return data.decode("cp1252", errors="replace")
