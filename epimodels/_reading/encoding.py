"""From bytes to text.

A byte-order mark settles the encoding, and so in practice does valid UTF-8. Nothing marks a
Windows code page, so that is a guess. Digits are the same in all of them: the guess is passed on,
to be reported only if it reaches the result.
"""

import codecs
import re
from pathlib import Path

from epimodels._utils.errors import InputError

SAMPLE_BYTES = 1 << 16

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\xfd7zXZ": "compressed with xz",
    b"%PDF-": "a PDF",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"PAR1\x15": "a Parquet file",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "XML",
    b'{"': "JSON",
    b"[{": "JSON",
}
CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1258)), "cp932", "cp949", "cp950", "gb18030"]


def decode(data: bytes, path: Path) -> tuple[str, str | None]:
    """The text, and the name of its encoding if that was a guess."""
    for signature, description in OTHER_FORMATS.items():
        if data.startswith(signature):
            raise InputError(f"{path.name} is {description}; save the table as CSV or xlsx.")
    if encoding := _wide_encoding(data):
        try:
            return data.decode(encoding), None
        except UnicodeDecodeError as error:
            raise InputError(
                f"{path.name} begins as {encoding.upper()} but is damaged at byte {error.start}."
            ) from None
    sample = data[:SAMPLE_BYTES]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", sample)) > 1 + len(sample) // 50:
        raise InputError(f"{path.name} is not text; save the table as CSV or xlsx.")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8"), None
    except UnicodeDecodeError:
        return _decode_by_guess(data)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zero byte beside each ASCII character."""
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 8 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_by_guess(data: bytes) -> tuple[str, str]:
    words = dict.fromkeys(word for word in re.split(rb"[,;\t\r\n]", data) if not word.isascii())
    sample = b"\n".join(words)[:SAMPLE_BYTES]
    as_utf8 = sample.decode("utf-8", "ignore")
    stray_bytes = len(sample) - len(as_utf8.encode())
    if sum(not letter.isascii() for letter in as_utf8) >= stray_bytes:
        text = data.decode("utf-8", "surrogateescape")
        return re.sub("[\udc80-\udcff]", _as_western, text), "UTF-8 with stray cp1252 bytes"
    encoding = _code_page(sample)
    return data.decode(encoding, "replace"), encoding


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _code_page(sample: bytes) -> str:
    """Western if accents are scattered among plain letters, else what the text reads best as."""
    # Statistical detection needs more text than a few place names, and often misses cp1252.
    scattered = not re.search(rb"[\x80-\xff]{4}", sample)
    # Inside a word, these bytes are letters in Central Europe and symbols in the West.
    central = re.search(rb"[A-Za-z][\x9d\x9f\xb3\xb9\xbe\xbf][a-z]|[\x8d\x8f\xa3][a-z\xf3]", sample)
    if scattered and re.search(rb"[A-Za-z][\x80-\xff]|[\x80-\xff][a-z]|\d\xa0\d", sample):
        return "cp1250" if central else "cp1252"

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=CODE_PAGES).best()
    if best and best.encoding == "cp949":
        # Chinese decodes as Korean too, but with ideographs that Korean tables seldom use.
        return "gb18030" if re.search("[\u4e00-\u9fff]", str(best)) else "cp949"
    return best.encoding if best else "cp1252"
