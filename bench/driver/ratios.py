"""Ratios, and how far they can be trusted."""

import random
import statistics
from typing import NamedTuple

RESAMPLES = 1000
# Fewer values than this say nothing about a 95% interval.
FEWEST_FOR_INTERVAL = 5


class Estimate(NamedTuple):
    value: float
    low: float = None
    high: float = None

    def __str__(self):
        text = figure(self.value)
        return text if self.low is None else f"{text} ({figure(self.low)}–{figure(self.high)})"


def figure(value):
    """About three significant digits, and no exponent."""
    if value >= 100 or value == 0:
        return f"{value:,.0f}"
    return f"{value:.{1 if value >= 10 else 2 if value >= 0.1 else 3 if value >= 0.01 else 4}f}"


def typical(values):
    """The mean without the highest and lowest fifth. Virtual CPUs often flip between two speeds, and a median
    would flip with them."""
    trimmed = len(values) // 5
    return statistics.fmean(sorted(values)[trimmed:len(values) - trimmed])


def ratio(ours, theirs):
    """The median of the ratios within each round, with its 95% bootstrap interval."""
    rounds = [our / their for our, their in zip(ours, theirs, strict=True)]
    value = statistics.median(rounds)
    if ours is theirs or len(rounds) < FEWEST_FOR_INTERVAL:
        return Estimate(value)
    draw = random.Random(0).choices
    cuts = statistics.quantiles([statistics.median(draw(rounds, k=len(rounds))) for _ in range(RESAMPLES)], n=40)
    return Estimate(value, cuts[0], cuts[-1])
