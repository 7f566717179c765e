"""Rows and columns that sum up the others, as a spreadsheet's closing "Total" does."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

_TOTAL = r"(grand |sub-?)?tota(l[se]?|al)|gesamt(summe|ergebnis)?|итого|合[计計]"
_CENTRE = (
    rf"{_TOTAL}|sums?|summe|somme|suma|somma|Σ|means?|averages?|avg|mittelwert|durchschnitt"
    r"|moyenne|promedio|gemiddelde|平均值?"
)
_SPREAD = (
    r"std?[ ._]*(dev|err)\w*(\.[sp])?|std|standard[ _](deviation|error)|errors?|uncertainty"
    r"|variance|median"
)
# A signal may be called Max or SD, so these need proof, or the company of a surer name.
_DOUBTFUL = r"min(imum)?|max(imum)?|count|n|s\.?d|sem?|esd|err|sigma|var|%? ?(rsd|cv)|range|media"
_ENDING = r"\W*(\(.*\)\W*)?"
_IS_TOTAL, _IS_CENTRE, _IS_SURE, _IS_ANY = (
    re.compile(rf"\W*({names}){_ENDING}", re.IGNORECASE)
    for names in (_TOTAL, _CENTRE, f"{_CENTRE}|{_SPREAD}", f"{_CENTRE}|{_SPREAD}|{_DOUBTFUL}")
)
_MENTION = re.compile(rf"(?<![^\W_])({_CENTRE})(?![^\W_]|_\d)", re.IGNORECASE)


def names_summary(name: str) -> bool:
    return _IS_ANY.fullmatch(name) is not None


def surely_names_summary(name: str) -> bool:
    return _IS_SURE.fullmatch(name) is not None


def find_summaries(rows: np.ndarray, names: Sequence[str], *, by_name: bool) -> np.ndarray:
    """Which rows are summaries: those so named whose values prove it.

    With ``by_name``, a closing row needs no proof, since it may sum up only some of the others.
    """
    named = np.array([names_summary(name) for name in names], bool)
    if named.all():  # A mean and its spread: the mean is the signal.
        centres = np.array([_IS_CENTRE.fullmatch(name) is not None for name in names], bool)
        return ~centres & centres.any() & by_name
    suspects = named | np.array([not name or bool(_MENTION.search(name)) for name in names])
    found = np.zeros(len(names), bool)
    if not suspects.any():
        return found
    others = rows[~suspects]
    if len(others) > 1:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of a column that is all gaps.
            results = [np.nansum(others, axis=0), np.nanmean(others, axis=0)]
        for at in np.flatnonzero(suspects).tolist():
            found[at] = any(_agree(rows[at], result) for result in results)
    for at in np.flatnonzero(named).tolist():
        # A formula that was never calculated leaves its cells empty.
        found[at] |= np.isnan(rows[at]).all() or (by_name and bool(_IS_TOTAL.fullmatch(names[at])))
    closing = range(max(np.flatnonzero(~named & ~found), default=-1) + 1, len(names))
    if any(found[at] or (by_name and surely_names_summary(names[at])) for at in closing):
        found[closing.start :] = True
    return found & ~found.all()


def ends_with_sum(rows: np.ndarray) -> bool:
    """Whether the last of several unnamed rows is the sum of the others."""
    # One column settles it for nearly every table, at little cost.
    if not 3 < len(rows) < 100_000 or not _agree(rows[-1, -1:], rows[:-1, -1:].sum(axis=0)):
        return False
    return rows.shape[1] > 1 and _agree(rows[-1], rows[:-1].sum(axis=0))


def _agree(row: np.ndarray, result: np.ndarray) -> bool:
    """A spreadsheet exports values as they are shown, so the match is loose."""
    known = np.isfinite(row) & np.isfinite(result)
    size = np.abs(result[known]).sum()
    return bool(size and np.abs(row - result)[known].sum() <= 0.01 * size)
