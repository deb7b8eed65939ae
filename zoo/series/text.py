"""Compare words however they were typed."""

import re
import unicodedata


def fold(text: str) -> str:
    """Drop case, accents and punctuation.

    Examples
    --------
    >>> fold(" Vazão_Média (m³/s)")
    'vazao media m3 s'
    """
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))
