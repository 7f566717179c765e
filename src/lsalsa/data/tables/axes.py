"""What tells an axis, such as wavelength or time, from a signal: its name and its course."""

import re

import numpy as np

#: Fewer values than this can run one way by chance.
LONG = 8

_PER_CM = r"cm\W{0,2}[-−]1|cm⁻¹|1/cm"
SPECTRAL_UNIT = rf"nm|[µμu]m|microns?|{_PER_CM}"
_SPECTRAL = re.compile(
    r".*(wave[ _-]?(len|num)|wellen(l|zahl)|golflengte|(longueur|nombre) d.onde|\w+ de onda"
    r"|lunghezza d.onda|(raman|chemical)[ _.-]?shift|binding[ _]?energy|波[长長数]|длина волны).*"
    rf"|\W*(wl|wn|wvl|wave|λ|lambda|m/?z|(2|two)[ _-]?(theta|θ)|{SPECTRAL_UNIT})([\W_].*)?"
    rf"|\D*({_PER_CM})\W*",
    re.IGNORECASE | re.DOTALL,
)
_TIME = re.compile(r"(freq(uency)?|time)\b.*", re.IGNORECASE)
_COORDINATE = re.compile(
    r"\W*(x|t|axis|pixel|channel|band|energy|k?ev|ppm|shift|angle|freq\w*|time\w*)([\W_]\D*)?",
    re.IGNORECASE,
)
_UNNAMED = re.compile(r"|unnamed: 0|#|index|idx", re.IGNORECASE)
_IDENTIFIER = re.compile(
    r"no\.?|nr\.?|id|name|row|file(name)?|.*[ _]id"
    r"|(sample|signal|spectrum)([ _]?(name|id|no|number))?",
    re.IGNORECASE,
)


def is_spectral(name: str) -> bool:
    """Whether a column of this name, if it runs one way, can only be the axis of spectra."""
    return _SPECTRAL.fullmatch(name) is not None


def names_axis(name: str) -> bool:
    """As ``is_spectral``, but also of an axis at each point of which a signal may be taken."""
    return is_spectral(name) or _TIME.fullmatch(name) is not None


def may_name_axis(name: str) -> bool:
    """As ``names_axis``, but also of a name that a feature may well have."""
    return names_axis(name) or _COORDINATE.fullmatch(name) is not None


def is_unnamed(name: str) -> bool:
    """Whether this is what pandas calls an index, which may hold anything."""
    return _UNNAMED.fullmatch(name) is not None


def names_index(name: str) -> bool:
    return is_unnamed(name) or _IDENTIFIER.fullmatch(name) is not None


def monotone(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def even(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(steps.size and steps[0] and np.allclose(steps, steps[0], rtol=0.01, atol=0))


def counts(values: np.ndarray) -> bool:
    return bool(values.size and values[0] in (0, 1) and (np.diff(values) == 1).all())


def period(values: np.ndarray) -> int:
    """The length of the axis, if the column lists one over and over; else that of the column."""
    length = int(np.argmax(values[1:] == values[0])) + 1 if len(values) > 1 else 1
    if length > 2 and len(values) % length == 0:
        repeats = (values.reshape(-1, length) == values[:length]).all()
        return length if repeats else len(values)
    return len(values)


def direction(values: np.ndarray) -> int:
    """1 if the values rise, -1 if they fall, else 0.

    A long axis may repeat a rounded value, or step back where two detectors overlap.
    """
    # A look at the start spares a pass over a large mapped file.
    if len(values) < 2 or (len(values) > 256 and abs(np.sign(np.diff(values[:256])).mean()) < 0.2):
        return 0
    steps = np.diff(values[: period(values)])
    needed = len(steps) if len(steps) < 20 else 0.9 * len(steps)
    return int((steps > 0).sum() >= needed) - int((steps < 0).sum() >= needed)


def stands_out(column: np.ndarray, others: np.ndarray) -> bool:
    """Whether the column is of another size altogether, as 400 nm is beside a reflectance."""
    peak = np.abs(np.nan_to_num(others[:1000])).max()
    return bool(column.min() > 2 * peak or column.max() < 0.5 * np.nan_to_num(others[:1000]).min())


def runs_like_axis(column: np.ndarray, others: np.ndarray, *, shortest: int) -> bool:
    """Whether the column runs one way, neither by chance nor as the ``others`` beside it do."""
    if not others.size or not direction(column) or _is_alike(column[:1000], others[:1000, :20]):
        return False
    if period(column) >= LONG:
        return True
    if len(column) < shortest or period(column) < len(column):
        return False
    if shortest > 2 and even(column) and even(others[:, -1]):
        return False
    is_enough = len(column) >= 5 or shortest == 2
    is_regular = even(column) and len(column) > 2
    return counts(column) or (is_enough and (is_regular or stands_out(column, others)))


def is_row_of_axis(values: np.ndarray, signals: list[np.ndarray]) -> bool:
    """Whether a first row runs one way in a manner that the signals make unlikely by chance."""
    if values.size < 2 or not monotone(values):
        return False
    others = np.concatenate(signals)
    from_zero = values[0] == 0 and counts(values)
    if from_zero and (others % 1 != 0).any():
        return True
    if others.size >= 4 and values.min() > (2 if values.size > 2 else 10) * np.abs(others).max():
        return True
    if values.size >= (3 if from_zero or (values.min() > others).all() else 4) and even(values):
        return 2 * sum(map(even, signals)) < len(signals)
    return values.size >= LONG and 2 * sum(map(monotone, signals)) < len(signals)


def is_smooth_downwards(values: np.ndarray) -> bool:
    """Whether neighbours are alike down the columns and not along the rows, unlike in signals."""
    sample = np.nan_to_num(values[:1000, :200]).astype(np.float64)
    if len(sample) < max(32, sample.shape[1]):
        return False
    return _roughness(sample) < 0.1 and (sample.shape[1] < 4 or _roughness(sample.T) > 0.5)


def as_text(axis: np.ndarray) -> tuple[str, ...]:
    return tuple(np.format_float_positional(value, trim="-") for value in axis)


def _roughness(values: np.ndarray) -> float:
    """About 1 if the rows are in no order, and near 0 if each is like the one before."""
    peak = np.abs(values).max() or 1.0
    spread = (values / peak).var(axis=0).mean()
    return float((np.diff(values / peak, axis=0) ** 2).mean() / (2 * spread)) if spread else 1.0


def _is_alike(column: np.ndarray, others: np.ndarray) -> bool:
    """Signals that grow from row to row make every column run one way, each near the next."""
    if others.shape[1] == 1:
        return even(column) and np.allclose(np.diff(column), np.diff(others[:, 0]))
    # Peaks that move from row to row may do so too, but only to the first few columns.
    if not even(column) and np.abs(column - others[:, 0]).mean() < column.std() / 3:
        return True
    if 2 * sum(direction(other) == direction(column) for other in others.T) <= others.shape[1]:
        return False
    size, next_size = np.abs(column).mean(), np.abs(others[:, 0]).mean()
    if (even(column) and not even(others[:, 0])) or not size / 3 <= next_size <= 3 * size:
        return False
    apart = np.abs(np.diff(np.column_stack([column, others]), axis=1)).mean(axis=0)
    return bool(apart[0] <= 3 * apart[1:].max())
