"""A release's stations and echoes must open in every later one. Never edit `formats`."""

import shutil
from pathlib import Path

import pytest
from scenes import cli, read_rows, read_segy

from smbd_cli.pipeline.products.station_files import read_table


@pytest.fixture(params=sorted(Path(__file__).with_name("formats").iterdir()), ids=lambda p: p.name)
def stored(request, here):
    shutil.copytree(request.param, here, dirs_exist_ok=True)


def test_the_stored_stations_are_read_and_drawn(stored):
    levels = [float(row["level_db"]) for row in read_rows("shots.stations.csv")]
    assert [row.level_db for row in read_table(Path("shots.stations.csv"))] == levels
    assert len(read_segy("shots.stations.sgy")) == len(levels)
    cli("plot", "shots.sgy", "stations.png", "--figure", "stations")


@pytest.mark.parametrize(
    ("source", "name", "table"), [("land", "shots", "stations"), ("sea", "marine", "echoes")]
)
def test_a_stored_record_gives_a_table_with_the_same_columns(source, name, table, stored):
    cli("run", f"{source}.sgy", "again.sgy", "--config", f"{name}.run.yaml")
    earlier, later = (list(read_rows(f"{stem}.{table}.csv")[0]) for stem in (name, "again"))
    assert later[: len(earlier)] == earlier
