import re
import shlex
from pathlib import Path

import pytest

from stewart_estimation.config.reference import format_reference
from support.command_line import stewart

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_parameter_reference_is_the_schemas():
    page = (ROOT / "docs" / "parameters.md").read_text(encoding="utf-8")
    assert page == format_reference(), "run scripts/generate"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_python_example_runs():
    names = {}
    exec(blocks("python.md", "python")[0], names)
    assert names["estimates"][-1].position[2] == pytest.approx(2.38877, abs=1e-4)


def test_the_guide_leads_from_a_tape_measure_to_an_estimate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("machine.yaml").write_text(blocks("your_machine.md", "yaml")[0], encoding="utf-8")
    for line in "".join(blocks("your_machine.md", "bash")).splitlines():
        shorter = ["--duration", 20] if " simulate " in line else []
        result = stewart(*shlex.split(line)[1:], *shorter)
        assert result.status == 0, (line, result.out, result.err)
    assert len(Path("estimate.csv").read_text().splitlines()) == 2002
