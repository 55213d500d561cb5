"""A table as LaTeX, which compiles alone and within a paper, with no package."""

import re
import unicodedata
from collections.abc import Sequence

from tomoctl.core.text import printable

_ROWS_PER_PAGE = 48
_OPENING = r"""% \input this into a table environment, or compile it alone.
% It uses booktabs if that is loaded.
\expandafter\ifx\csname @twoclasseserror\endcsname\documentclass
  \def\tomoctlend{}
\else
  \documentclass{article}
  \pagestyle{empty}
  \setlength{\textwidth}{19cm}\setlength{\oddsidemargin}{-1.5cm}
  \setlength{\textheight}{24cm}\setlength{\topmargin}{-2cm}
  \def\tomoctlend{\end{document}}
  \begin{document}\centering
\fi
\begingroup
\providecommand{\toprule}{\hline\noalign{\smallskip}}
\providecommand{\midrule}{\noalign{\smallskip}\hline\noalign{\smallskip}}
\providecommand{\bottomrule}{\noalign{\smallskip}\hline}
"""
_SIGNS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"[": "{[}", "*": "{*}", '"': "''"},  # the first two would be options of a line break
    **{"−": "$-$", "–": "--", "—": "---", "≠": r"$\neq$", "×": r"$\times$", "±": r"$\pm$"},
    **{"≤": r"$\leq$", "≥": r"$\geq$", "°": r"$^\circ$", "²": "$^2$", "³": "$^3$", "µ": r"$\mu$"},
    **{"ß": r"{\ss}", "ø": r"{\o}", "Ø": r"{\O}", "æ": r"{\ae}", "ł": r"{\l}", "Ł": r"{\L}"},
}
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "  # noqa: SIM905
        "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def _letter(letter: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if letter in _SIGNS or letter.isascii():
        return _SIGNS.get(letter, letter)
    if letter in _GREEK:
        return f"$\\{_GREEK[letter]}$"
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(letter):04X}]"


def escaped(text: str) -> str:
    r"""The text in ASCII. A letter that plain LaTeX has no form for shows as its code point.

    >>> print(escaped("λ_1 & 5% é"))
    $\lambda$\_1 \& 5\% \'{e}
    """
    return "".join(map(_letter, unicodedata.normalize("NFC", printable(text))))


def _number(text: str) -> str:
    text = re.sub(r"e\+?(-?)0*(\d+)", r"$\\times10^{\1\2}$", escaped(text))
    return re.sub(r"(?<![-{$])-(?=\d)", "$-$", text)


def latex_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], labels: int,
    spans: Sequence[tuple[str, int]],
) -> str:  # fmt: skip
    """The first columns, `labels` of them, are text. `spans` are headings over the last ones.

    A table that is longer than a page is broken into several.
    """
    above = [""] * (len(header) - sum(count for _, count in spans))
    above += [f"\\multicolumn{{{count}}}{{c}}{{{escaped(title)}}}" for title, count in spans]
    heads = [*[above] * bool(spans), list(map(escaped, header))]
    body = [[*map(escaped, row[:labels]), *map(_number, row[labels:])] for row in rows]

    def lines(cells: Sequence[Sequence[str]]) -> str:
        return "".join(f"{' & '.join(row)} \\\\\n" for row in cells)

    columns = "l" * labels + "r" * (len(header) - labels)
    pages = (
        f"\\begin{{tabular}}{{{columns}}}\n\\toprule\n{lines(heads)}\\midrule\n"
        f"{lines(body[first : first + _ROWS_PER_PAGE])}\\bottomrule\n\\end{{tabular}}\n"
        for first in range(0, len(body), _ROWS_PER_PAGE)
    )
    return _OPENING + "\\par\\bigskip\n".join(pages) + "\\endgroup\n\\tomoctlend\n"
