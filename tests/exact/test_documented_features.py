import re
from collections import Counter

import pytest

from infield.exact import optimise
from infield.formats import read_farm
from infield.model import Options
from tests.support import EXAMPLES, ROOT

PAGE = (ROOT / "docs" / "features.md").read_text(encoding="utf-8")


def describe(overlay, folder):
    (folder / "feature.yaml").write_text(overlay, encoding="utf-8")
    farm = read_farm(EXAMPLES / "small.yaml", overlays=[folder / "feature.yaml"])
    result = optimise(farm, Options(gap=0, solver="ortools", threads=1))
    assert result.status == "optimal"
    substations = {substation.id for substation in farm.substations}
    feeders = sorted(link.load for link in result.links if link.to_id in substations and link.load)
    used = Counter(f"kept {link.cable}" if link.kept else link.cable for link in result.links)
    cables = ", ".join(f"{count} {name}" for name, count in sorted(used.items()))
    return f"{result.cost.total:,.0f}, with feeders of {' + '.join(map(str, feeders))} turbines. Links: {cables}."


@pytest.mark.filterwarnings("ignore::infield.formats.InputWarning")
@pytest.mark.parametrize(("overlay", "stated"), re.findall(r"```yaml\n(.*?)```\nOptimum: ([^\n]*)", PAGE, re.DOTALL))
def test_the_page_states_the_true_optimum(overlay, stated, tmp_path):
    assert describe(overlay, tmp_path) == stated
