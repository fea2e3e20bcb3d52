import json
import os

import pytest

from infield.formats import check_output, read_layout, write_result
from infield.model import InputError, Result
from tests.formats.samples import two_strings, write
from tests.support import farm_data, load_referee, make_farm, needs_reference

SUFFIXES = [".json", ".png", ".svg"]


def test_a_result_reads_back_as_the_same_layout(tmp_path):
    farm = make_farm()
    result = two_strings(farm)
    write_result(tmp_path / "result.json", farm, result)
    links = read_layout(tmp_path / "result.json", farm)
    assert [(a.from_id, a.to_id, a.cable, a.route) for a in links] == [
        (a.from_id, a.to_id, a.cable, a.route) for a in result.links
    ]


@needs_reference
def test_the_referee_accepts_a_written_result(tmp_path):
    write_result(tmp_path / "result.json", make_farm(), two_strings(make_farm()))
    assert load_referee().judge(farm_data(), json.loads((tmp_path / "result.json").read_text()))[1] == []


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_result_without_a_layout_can_be_written(tmp_path, suffix):
    write_result(tmp_path / f"out{suffix}", make_farm(), Result(status="infeasible", violations=("too few feeders",)))
    assert (tmp_path / f"out{suffix}").stat().st_size > 0


@pytest.mark.parametrize(("name", "cause"), [("out.docx", "must end in"), ("absent/out.json", "no folder")])
def test_a_hopeless_output_is_refused_beforehand(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name)


def test_a_full_disk_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = write(tmp_path, "result.json", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_result(path, make_farm(), two_strings(make_farm()))
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
