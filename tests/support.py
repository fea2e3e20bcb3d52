"""Farms and outside data that many tests share."""

import importlib.util
import os
from pathlib import Path

import pytest

from infield.model import Farm

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
REFERENCE = Path(os.environ.get("INFIELD_REFERENCE", ROOT.parent / "shared"))

needs_reference = pytest.mark.skipif(
    not REFERENCE.is_dir(), reason="the folder of reference data is absent; INFIELD_REFERENCE names it"
)


def farm_data(turbines=None, substations=((0, 0),), **keys):
    """A small farm as plain data. Turbines are T1, T2, … and substations S1, S2, …; a dict adds keys to one."""

    def stations(prefix, places):
        return [
            {"id": f"{prefix}{number}", "x": float(x), "y": float(y), **(more[0] if more else {})}
            for number, (x, y, *more) in enumerate(places, 1)
        ]

    if turbines is None:
        turbines = [(900, 100), (1800, 250), (2700, 50), (800, 1000), (1750, 1150), (2600, 1100)]
    cables = [
        {"name": "thin", "price_per_m": 100, "max_turbines": 2},
        {"name": "thick", "price_per_m": 150, "max_turbines": 3},
    ]
    return {"turbines": stations("T", turbines), "substations": stations("S", substations), "cables": cables, **keys}


def make_farm(*arguments, **keys):
    return Farm.from_mapping(farm_data(*arguments, **keys))


def load_referee():
    """The independent judge of results, from the reference folder."""
    spec = importlib.util.spec_from_file_location("referee", REFERENCE / "referee.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
