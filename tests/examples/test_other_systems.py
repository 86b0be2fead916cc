"""What would break on systems other than the one that runs these tests."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
SINCE_MATPLOTLIB_3_6 = {"ncols", "width_ratios", "height_ratios", "alignment", "gapcolor"}


def test_plots_use_no_keyword_that_matplotlib_3_5_lacks():
    used = {
        (path.name, node.arg)
        for path in (ROOT / "python/scefm/plots").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.keyword)
    }
    assert ("figure.py", "figsize") in used
    assert {(name, word) for name, word in used if word in SINCE_MATPLOTLIB_3_6} == set()


def test_no_install_asks_pip_for_what_could_change_numpy():
    """SciPy and Matplotlib each demand a recent NumPy, which pip would then install."""
    listed = re.search(
        r"^dependencies = (\[.*?\])", (ROOT / "pyproject.toml").read_text(), re.S | re.M
    )
    wanted = ast.literal_eval(listed[1]) + (ROOT / "requirements.txt").read_text().splitlines()[1:]
    assert {re.match(r"[\w-]+", line)[0] for line in wanted} == {"shtab", "sigmf", "tomli", "tqdm"}
    for path in ("docs/install.md", "python/scefm/cli/doctor.py"):
        assert not re.search(r"numpy *[<>]", (ROOT / path).read_text())
