"""A table that LaTeX compiles with no package, whatever text its cells hold."""

from __future__ import annotations

import unicodedata

_SYMBOLS = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # a line break would take these for its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "°": r"$^\circ$",
    "†": r"$^\dagger$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
_GREEK = {
    letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {letter: _GREEK[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True)
)


def escaped(text: str) -> str:
    """``text`` in ASCII. A character that the standard fonts lack is given by its code point."""
    text = unicodedata.normalize("NFKC", " ".join(text.split()))
    return "".join(map(_character, text.replace("--", "-\0-").replace("--", "-\0-")))


def _character(character: str) -> str:
    if character == "\0":  # between hyphens, which would merge into a dash
        return "{}"
    if known := _SYMBOLS.get(character) or _GREEK.get(character):
        return known
    if " " <= character <= "~":
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def table(cells: list[list[str]], left: int, caption: str) -> str:
    """A float whose first row is the header, and whose first ``left`` columns align left."""
    header, *body = (f"    {' & '.join(map(escaped, line))} \\\\" for line in cells)
    lines = [
        r"% \input this file. It needs no package.",
        "% With booktabs loaded it takes those rules, and with graphicx it shrinks to fit.",
        r"\begin{table}",
        *(rf"  \providecommand{{\{rule}rule}}{{\hline}}" for rule in ("top", "mid", "bottom")),
        r"  \providecommand{\resizebox}[3]{#3}",
        r"  \centering",
        rf"  \caption{{{escaped(caption)}}}",
        r"  \medskip",
        r"  \resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"  \begin{{tabular}}{{{'l' * left}{'r' * (len(cells[0]) - left)}}}",
        r"    \toprule",
        header,
        r"    \midrule",
        *body,
        r"    \bottomrule",
        r"  \end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
