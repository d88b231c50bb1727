"""Pseudo-random numbers that are the same on every platform and in every release.

Each draw is a hash of a key and a name, so it depends neither on other draws nor on a library's
generator. Only operations that IEEE 754 rounds correctly are used: no `pow`, `exp` or `log`. The
results must never change.
"""

import math
from functools import cache
from hashlib import blake2b

#: Each draw is an integer of this many bits.
_BITS = 16
#: A drawn value is up to this many times smaller or larger than its centre.
SPREAD = 4.0


def rounded(value: float) -> float:
    """Round to four significant digits, so that a pair can be printed in full."""
    return float(f"{value:.4g}")


def _power(base: float, step: int) -> float:
    """Compute `base ** (step / 2 ** _BITS)` as a product of repeated square roots."""
    found = 1.0
    for bit in reversed(range(_BITS)):
        base = math.sqrt(base)
        if step >> bit & 1:
            found *= base
    return found


@cache
def _factor(step: int) -> float:
    """Map a draw to a factor from 1 / `SPREAD` to `SPREAD`, evenly on a logarithmic scale."""
    return _power(SPREAD * SPREAD, step) / SPREAD


class Draws:
    """The named random numbers of one key, such as a model, a seed and a pair's number.

    Asking twice under one name uses the same underlying draw.
    """

    def __init__(self, *key: str | int) -> None:
        self._key = "/".join(map(str, key))

    def _hash(self, name: str) -> int:
        """Return the draw for a name, as an integer below 2 ** `_BITS`."""
        digest = blake2b(f"{self._key}/{name}".encode(), digest_size=_BITS // 8).digest()
        return int.from_bytes(digest, "big")

    def chance(self, name: str, share: float = 0.5) -> bool:
        """Return True with probability `share`."""
        return self._hash(name) < share * (1 << _BITS)

    def position(self, name: str, count: int) -> int:
        """Return a uniform integer from 0 to `count` - 1."""
        return self._hash(name) * count >> _BITS

    def between(self, name: str, low: float, high: float) -> float:
        """Return a log-uniform number between `low` and `high`, rounded."""
        return rounded(low * _power(high / low, self._hash(name)))

    def around(self, name: str, centre: float) -> float:
        """Return a log-uniform number within a factor of `SPREAD` of `centre`, rounded."""
        return rounded(centre * _factor(self._hash(name)))

    def each_around(self, name: str, centres: list[float]) -> list[float]:
        """Draw around each centre, and arrange the draws in the same rank order as the centres."""
        drawn = sorted(self.around(f"{name}/{at}", centre) for at, centre in enumerate(centres))
        ranked = sorted(centres)
        return [drawn[ranked.index(centre)] for centre in centres]


def shares_of_one(values: list[float]) -> list[float]:
    """Scale the values to shares with four decimals that add up to 1."""
    parts = [math.floor(value / math.fsum(values) * 10_000) for value in values]
    parts[parts.index(max(parts))] += 10_000 - sum(parts)
    return [part / 10_000 for part in parts]
