"""The echoes that a run removed: how much of them is left, in words, and the water's table."""

import csv
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.echoes.scanning import Whitened, echo_sizes, slow_gain, whitened
from smbd_cli.numerics.echoes.water import Echoes, Water, with_echoes
from smbd_cli.pipeline.plan.planning import Plan

from .sections import SolvedBlock, shaped_traces
from .summary import MUCH_ECHO

_GROUPS, _GROUP_TRACES = 6, 12  # of a block that are measured. Neighbours average the noise out
_OTHER_LAGS = (0.7, 1.3, 1.6)  # in periods of the echo. They show what the beds give by chance
_MUCH_OVER_CHANCE = 2.0  # what is left of an echo cannot be told from beds below this multiple


class EchoSizes(NamedTuple):
    """The correlation of a block's traces with themselves, one period of a train earlier."""

    before: float  # in the input
    after: float  # in the shaped result
    other_lags: float  # in the shaped result too, but not at the period


def measure_echoes(block: SolvedBlock) -> tuple[EchoSizes, ...]:
    """Return the size of the water's echo, and then of each train in the wavelet, if any."""
    plan, strip, window = block.plan, block.strip, block.window
    trains_ms = _trains_ms(plan)
    if not (plan.echoes or trains_ms) or window.stop - window.start < 2 * plan.scales.period:
        return ()
    live = np.flatnonzero(block.reflectivity.any(axis=1))
    if not (size := min(_GROUP_TRACES, len(live))):
        return ()
    firsts = np.linspace(0, len(live) - size, min(_GROUPS, len(live) // size)).astype(int)
    rows = live[firsts[:, None] + np.arange(size)].ravel()
    before, period = strip.data[rows] / np.float32(block.unit), plan.scales.period
    lags = [np.full_like(before, ms / strip.interval_ms) for ms in trains_ms]
    if plan.echoes:
        both = strip.sides(plan.echoes, rows)
        before, lags = with_echoes(before, both), [both[0].lags, *lags]

    wet, dry = (
        whitened(part, slow_gain(part, strip.observed[rows, window], 0, period), period)
        for part in (before[:, window], shaped_traces(block, rows)[:, window])
    )

    def mean_size(white: Whitened, lag: Real, factors: tuple[float, ...] = (1,)) -> float:
        return float(np.mean([echo_sizes(white, k * lag[:, window], size) for k in factors]))

    return tuple(
        EchoSizes(mean_size(wet, lag), mean_size(dry, lag), mean_size(dry, lag, _OTHER_LAGS))
        for lag in lags
    )


def _trains_ms(plan: Plan) -> list[float]:
    """Return the periods of the trains that the wavelet holds."""
    return list(plan.design.chosen.get("ringing_ms", ())) if plan.design else []


def added_up(sums: list[list[float]], block: tuple[EchoSizes, ...]) -> list[list[float]]:
    """Return for each train the number of blocks, the sums of their sizes, and the worst left."""
    if not block:
        return sums
    return [
        [
            count + 1,
            before + own.before,
            after + own.after,
            other + own.other_lags,
            max(worst, own.after),
        ]
        for own, (count, before, after, other, worst) in zip(
            block, sums or [[0.0] * 5] * len(block), strict=True
        )
    ]


def echoes_found(plan: Plan, sums: list[list[float]]) -> list[dict[str, Any]]:
    """Return what the summary says of each train of echoes that was measured."""
    if not sums:
        return []
    trains = [("wavelet", [ms, ms]) for ms in _trains_ms(plan)]
    if plan.echoes:
        periods_ms = plan.echoes.periods_ms
        trains.insert(0, ("water", [periods_ms.min(), periods_ms.max()]))
    return [
        {
            "kind": kind,
            "period_ms": [float(f"{ms:.3g}") for ms in ends],
            "before": round(before / count, 2),
            "after": round(after / count, 2),
            "worst": round(worst, 2),
            "other_lags": round(other / count, 2),
        }
        for (kind, ends), (count, before, after, other, worst) in zip(trains, sums, strict=True)
    ]


def echo_in_words(echo: dict[str, Any], unit: str) -> str:
    """Return the period of a train of echoes, and what is left of it."""
    periods = " to ".join(dict.fromkeys(f"{ms:g}" for ms in echo["period_ms"]))
    worst = f" ({echo['worst']:g} at worst)" * (echo["worst"] > echo["after"])
    much = max(MUCH_ECHO * echo["before"], _MUCH_OVER_CHANCE * echo["other_lags"])
    outcome = " In places much of the ringing is left." * (echo["worst"] > much)
    if echo["after"] > much:
        outcome = " Much of the ringing is left."
    subject = f"At the wavelet's ringing of {periods} {unit} the autocorrelation"
    if echo["kind"] == "water":
        subject = (
            f"The water, or a surface layer, rings with a period of {periods} {unit}. The "
            "autocorrelation there"
        )
    return (
        f"{subject} is {echo['before']:g} in the input and {echo['after']:g} in the shaped result"
        f"{worst}, where other lags have {echo['other_lags']:g}.{outcome}"
    )


def write_echoes(path: Path, echoes: Echoes) -> None:
    """Write the water under some traces as CSV. Traces with no moveout have no velocity."""
    of_angles = "velocity", "exponent", "fading"
    names = [name for name in Water._fields if echoes.has_angles or name not in of_angles]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, ["trace", *Water._fields], lineterminator="\n")
        writer.writeheader()
        for row, trace in enumerate(echoes.traces):
            cells = {name: f"{getattr(echoes.water, name)[row]:.6g}" for name in names}
            writer.writerow({"trace": trace + 1} | cells)
