"""Output on consoles that lack Greek letters, such as redirected output on Windows."""

import codecs
import sys
import unicodedata

_SIGNS = {"−": "-", "±": "+/-", "×": "x", "·": "*", "…": "...", "≥": ">=", "≤": "<=", "≠": "!=", "→": "->"}
_SIGNS |= {"∞": "inf", "²": "^2", "³": "^3", "µ": "u", "μ": "u", "°": " deg"}


def spell_out_missing_letters() -> None:
    """Make stdout and stderr write "omega" where their encoding has no ω."""
    codecs.register_error("untilt-spelt", _spelt)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="untilt-spelt")


def _spelt(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    if (name := unicodedata.name(character, "")).startswith("GREEK"):
        return name.split()[-1].lower() if character.islower() else name.split()[-1].title()
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (bare or character.encode("ascii", "backslashreplace")).decode()
