"""Symbols spelled out where a stream cannot hold them, as under Windows' code pages."""

import codecs
import sys
from typing import TextIO

# The name of the handler of encoding errors that does this.
SPELL_OUT = "bayes_hazard.spell_out"

_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "Γ": "Gamma", "θ": "theta", "λ": "lambda", "μ": "mu"}
_GREEK |= {"π": "pi", "σ": "sigma", "Σ": "Sum", "Φ": "Phi", "χ": "chi", "ψ": "psi"}
_SIGNS = {"₀": "0", "₁": "1", "²": "^2", "³": "^3", "½": "1/2", "·": "*", "×": "x", "−": "-", "±": "+/-", "√": "sqrt"}
_SIGNS |= {"∞": "infinity", "≤": "<=", "≥": ">=", "…": "...", "é": "e", "“": '"', "”": '"'}
_SPELLINGS = _GREEK | _SIGNS


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Any other character is from a user's own text. Its code is shown, so that two names cannot become one."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    unwritable = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(each, ascii(each)[1:-1]) for each in unwritable), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def spelled_for(text: str, stream: TextIO | None = None) -> str:
    """The text as this stream, or by default the standard output, can write it."""
    encoding = getattr(stream or sys.stdout, "encoding", None)
    return text.encode(encoding, SPELL_OUT).decode(encoding) if isinstance(encoding, str) else text
