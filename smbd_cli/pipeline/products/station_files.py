"""The station table and the stations' filters, as files and in words."""

import csv
from dataclasses import astuple, dataclass, fields
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.stations.filters import Filters, delayed
from smbd_cli.numerics.stations.least_squares import chunks
from smbd_cli.pipeline.inputs.stations import Stations
from smbd_cli.segy import Layout, WaveletWriter
from smbd_cli.settings import Settings
from smbd_cli.settings.schema import LONGEST_WAVELET

from .summary import counted

STATIONS_VERSION = 1
_FILTERS_TEXT = (
    f"SMBD-CLI STATION FILTERS, FORMAT {STATIONS_VERSION}",
    "TRACE K IS THE FILTER OF ROW K OF THE STATION TABLE",
    "TIME ZERO IS THE CENTRE SAMPLE",
)
_FILTER_HOPS = 2  # on either side of time zero: the echoes of a station have died away by then
_DECIBELS_PER_NEPER = 20 / np.log(10)
_MOST_NAMED = 5  # stations in a sentence


@dataclass(frozen=True)
class StationRow:
    """One row of the station table."""

    kind: str  # "source" or "receiver"
    x: float | None  # None for the receiver of a streamer, which moves
    y: float | None
    number: int | None  # the field record or the channel, where that is what tells it apart
    traces: int
    level_db: float
    delay_ms: float
    reversed: bool
    dead: bool

    def name(self) -> str:
        """Return the station in words, such as "the receiver at x 1200, y 40"."""
        if self.number is not None:
            return f"{'shot' if self.kind == 'source' else 'channel'} {self.number}"
        return f"the {self.kind} at x {self.x:.10g}" + (f", y {self.y:.10g}" if self.y else "")


HEADER = ",".join(column.name for column in fields(StationRow))


def station_rows(stations: Stations, layout: Layout) -> list[StationRow]:
    """Return a row for each source and then for each receiver, in the file's unit of length."""
    acquisition, filters = stations.acquisition, stations.filters
    locator, sources = acquisition.locator, acquisition.counts.sources
    unit = 1.0 if locator.by == "channels" else layout.map_units.metres_per_length
    rows = []
    for index, (x, y) in enumerate(np.concatenate(acquisition.points[:2]).tolist()):
        is_source, number = index < sources, None
        place: tuple[float | None, float | None] = round(x / unit, 2), round(y / unit, 2)
        if is_source and locator.by != "coordinates":
            number = round(x / locator.spacing)
            place = round(float(locator.source_x(np.array([number]))[0]) / unit, 2), 0.0
        elif locator.is_towed and not is_source:
            number, place = round(x / locator.spacing), (None, None)
        rows.append(
            StationRow(
                "source" if is_source else "receiver",
                *place,
                number,
                int(stations.traces[index]),
                round(float(filters.level[index] * _DECIBELS_PER_NEPER), 2) + 0.0,  # never -0
                float(f"{filters.delay[index] * layout.interval_ms:.3g}") + 0.0,
                bool(filters.is_reversed[index]),
                bool(stations.is_dead[index]),
            )
        )
    return rows


def write_table(path: Path, rows: list[StationRow]) -> None:
    """Write the station table as CSV. A yes is 1, a no is 0, and what does not apply is empty."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"{HEADER}\n")
        cells = ([int(v) if isinstance(v, bool) else v for v in astuple(row)] for row in rows)
        csv.writer(file, lineterminator="\n").writerows(cells)


def read_table(path: Path) -> list[StationRow]:
    """Return the rows of a station table."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            return [
                StationRow(
                    row["kind"],
                    float(row["x"]) if row["x"] else None,
                    float(row["y"]) if row["y"] else None,
                    int(row["number"]) if row["number"] else None,
                    int(row["traces"]),
                    float(row["level_db"]),
                    float(row["delay_ms"]),
                    bool(int(row["reversed"])),
                    bool(int(row["dead"])),
                )
                for row in csv.DictReader(file)
            ]
    except (KeyError, ValueError, TypeError, csv.Error):
        raise DataError(f"{path} is not a station table as `run` writes it. Run again.") from None


def write_filters(path: Path, filters: Filters, interval_ms: float, settings: Settings) -> None:
    """Write what was taken out of each station's traces and not put back, as SEG-Y."""
    half_length = min(_FILTER_HOPS * filters.basis.hop, LONGEST_WAVELET // 2)
    with WaveletWriter(path, 2 * half_length + 1, interval_ms, _FILTERS_TEXT) as writer:
        for rows in chunks(len(filters)):
            some = filters.of_traces(np.arange(rows.start, rows.stop)[:, None])
            writer.append(_removed_part(some, half_length, settings))


def _removed_part(filters: Filters, half_length: int, settings: Settings) -> Real:
    removed, responses = settings.stations, filters.impulse_responses(half_length)
    gains = np.exp(filters.level * removed.remove_levels)
    gains *= np.where(filters.is_reversed & removed.remove_reversals, -1, 1)
    return delayed(responses, filters.delay * removed.remove_delays) * gains[:, None]


def stations_in_words(rows: list[StationRow], settings: Settings) -> tuple[str, ...]:
    """Return what was found of the stations, and name those that are reversed or dead."""
    sources, live = sum(row.kind == "source" for row in rows), [r for r in rows if not r.dead]
    level, delay = np.std([(row.level_db, row.delay_ms) for row in live or rows], axis=0)
    removed = settings.stations
    fate = {True: "taken out", False: "left in"}
    remarks = [
        f"The filters of {counted(sources, 'sources')} and "
        f"{counted(len(rows) - sources, 'receivers')} were taken out. Their levels scatter by "
        f"{level:.1f} dB and are {fate[removed.remove_levels]}; their delays scatter by "
        f"{delay:.2g} ms and are {fate[removed.remove_delays]}."
    ]
    if reversed_rows := [row for row in rows if row.reversed]:
        advice = "Left as recorded: to turn them, set stations.remove_reversals=true."
        outcome = "They were turned." if removed.remove_reversals else advice
        remarks.append(f"Reversed in polarity: {_named(reversed_rows)}. {outcome}")
    if dead_rows := [row for row in rows if row.dead]:
        remarks.append(f"Dead, or recording only noise: {_named(dead_rows)}.")
    return tuple(remarks)


def _named(rows: list[StationRow]) -> str:
    more = len(rows) - _MOST_NAMED
    rest = f"; and {more:,} more in the station table" if more > 0 else ""
    return "; ".join(row.name() for row in rows[:_MOST_NAMED]) + rest
