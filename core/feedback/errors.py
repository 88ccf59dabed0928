"""The one error type that users are meant to see."""

import math


class PolyMergeError(Exception):
    """Bad input or an impossible request. The message is one line that names the cause."""


def require_range(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    """Refuse a setting outside [low, high]. NaN is outside every range."""
    try:
        is_finite = math.isfinite(value)
    except TypeError as error:
        raise PolyMergeError(f"{name} must be a number, not {value!r}") from error
    if not (is_finite and low <= value <= high):
        raise PolyMergeError(f"{name} must be from {low:g} to {high:g}{unit and ' ' + unit}, not {value:g}")
