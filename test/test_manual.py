import re
import shlex
from pathlib import Path

import pytest

from stewart_estimation import load_config
from stewart_estimation.config.reference import format_reference
from support.command_line import stewart

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LINK = r'(?:\]\(|<img src=")(?!http)([^)#"]*)#?([^)"]*)[)"]'


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_parameter_reference_is_the_schemas():
    page = (ROOT / "docs" / "parameters.md").read_text(encoding="utf-8")
    assert page == format_reference(), "run scripts/generate"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(LINK, page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page_and_every_image_is_shown():
    texts = [page.read_text("utf-8") for page in PAGES]
    table = texts[0].partition("## Manual")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in table] == []
    images = [image.name for image in (ROOT / "docs" / "images").iterdir()]
    assert [name for name in images if not any(f"images/{name}" in text for text in texts)] == []


def test_the_python_example_runs():
    names = {}
    for block in blocks("python.md", "python"):
        exec(block, names)
    assert names["head"].position.shape == (201, 3)
    assert names["estimates"][-1].position[2] == pytest.approx(2.38877, abs=1e-4)


def test_the_tutorial_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("config").symlink_to(ROOT / "config")
    for line in "".join(blocks("tutorial.md", "bash")).splitlines():
        words = shlex.split(line.replace("--duration 60", "--duration 15").split(" --report")[0])
        assert stewart(*words[1:]).status == 0, line
    exec(blocks("tutorial.md", "python")[0], {})
    before, after = map(float, re.findall(r"± ([\d.]+) mm", capsys.readouterr().out))
    assert 0 < after != before < 1  # mm; the short log is too poor for the full gain


@pytest.mark.parametrize(
    ("example", "key", "truth", "imu_rate"),
    [(0, "legs.backlash", 2e-4, 100), (1, "legs.servo_time_constant", 0.06, 200)],
    ids=["linear", "cranks"],
)
def test_the_guide_leads_from_a_tape_measure_to_a_calibrated_estimate(
    example, key, truth, imu_rate, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    machine, flaws = blocks("your_machine.md", "yaml")[example::2]
    Path("machine.yaml").write_text(machine + flaws, encoding="utf-8")
    for line in "".join(blocks("your_machine.md", "bash")).splitlines():
        shorter = ["--duration", 15] if " simulate " in line else []
        result = stewart(*shlex.split(line)[1:], *shorter)
        if " check moving " in line:  # it may warn of the flaws
            assert "error:" not in result.out + result.err
        else:
            assert result.status == 0, (line, result.out, result.err)
    found = load_config("calibrated.yaml").to_parameters()[key]
    assert found == pytest.approx([truth] * 6, rel=0.1)
    assert len(Path("estimate.csv").read_text().splitlines()) == 15 * imu_rate + 2
