import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from infield.cli import commands
from infield.model import Farm
from tests.support import EXAMPLES

TABLE = "id,lat,lon,Rated power (kW),Hub height\nA1,54,3,8000,110\nA2,54,3.015,8000,110\nOSS,53.99,3,,\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("INFIELD_SERVER", raising=False)
    Path("site.csv").write_text(TABLE)


def infield(*arguments, status=0):
    run = CliRunner().invoke(commands.infield, arguments, catch_exceptions=False)
    assert run.exit_code == status, run.output
    return run


def test_inspect_accounts_for_every_column_of_a_file_that_has_no_cables_yet():
    run = infield("inspect", "site.csv", "--out", "map.svg")
    for fact in ("2 turbines of 8 MW", "spacing 983 m", "EPSG:32631, from EPSG:4326", "'lat' as latitude"):
        assert fact in run.stdout
    assert "set aside  'Hub height'" in run.stdout and "cables will be required" in run.stderr
    assert ">A2<" in Path("map.svg").read_text()


def test_the_json_is_a_farm_in_our_own_form():
    printed = json.loads(infield("inspect", str(EXAMPLES / "sandbank.yaml"), "--json").stdout)
    assert (len(Farm.from_mapping(printed["farm"]).turbines), printed["warnings"]) == (72, [])
    assert "cables" not in json.loads(infield("inspect", "site.csv", "--json").stdout)["farm"]


def test_other_commands_say_it_in_one_line():
    for command in (["init", "--positions", "site.csv"], ["estimate", "farm.yaml", "--json"]):
        assert "Read 2 turbines of 8 MW (16 MW); 1 substation; spacing 983 m" in infield(*command).stderr


def test_inspect_draws_nothing_but_maps():
    assert ".png or .svg" in infield("inspect", "site.csv", "--out", "site.csv", status=2).stderr
    assert Path("site.csv").read_text() == TABLE
