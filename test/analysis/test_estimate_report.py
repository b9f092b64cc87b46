import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from stewart_estimation import GaussNewtonEstimator, read_log, simulate
from stewart_estimation.analysis.digest import Envelope
from stewart_estimation.analysis.estimate_report import write_estimate_report
from stewart_estimation.analysis.scores import rms_errors
from stewart_estimation.config.file import format_config
from stewart_estimation.logs.csv_log import write_log
from stewart_estimation.model.estimate import tabulate
from stewart_estimation.model.log import Series
from support.command_line import stewart

MARKUP = "<script>$\\oops$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if data.strip() and self.tags[-1][0] not in ("style", "title"):
            self.texts.append((self.tags[-1][0], data))

    def text_of(self, tag):
        return [text for owner, text in self.texts if owner == tag]


@pytest.fixture(scope="module")
def faulty(srs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    names = ["a", "b", MARKUP, "d", "e", "f"]
    config = srs.updated({"geometry.leg_names": names, "simulation.faults.leg_frozen": [3, 4, 5]})
    (folder / "machine.yaml").write_text(format_config(config))
    log = folder / "<b>log"
    write_log(log, simulate(config, "multisine", 7.0))
    words = "--out", folder / "out.csv", "--report", folder / "report.html"
    assert stewart("estimate", log, "--config", folder / "machine.yaml", *words).status == 0
    return Page(folder / "report.html"), config, log


def test_the_verdict_comes_first_and_then_each_part(faulty):
    page = faulty[0]
    assert page.texts[2][1].startswith("Use with care")
    parts = ["Machine", "Pose", "Velocity", "Acceleration", "IMU biases", "Innovations", "Faults"]
    assert page.text_of("h2") == [*parts, "Errors against the truth"]
    assert sum(tag == "img" for tag, _ in page.tags) == 9


def test_the_page_works_offline_and_names_stay_text(faulty):
    page = faulty[0]
    assert not {"script", "link", "iframe", "a"} & {tag for tag, _ in page.tags}
    assert all(a["src"].startswith("data:image/png") for _, a in page.tags if "src" in a)
    assert MARKUP in page.text_of("th") and "<b>log" in page.texts[1][1]


def test_the_fault_is_told_with_its_leg_and_its_time_though_it_has_passed(faulty):
    (warning,) = [text for _, text in faulty[0].texts if text.strip().startswith(f"{MARKUP} ")]
    start, length = map(float, re.search(r"from ([\d.]+) s, for ([\d.]+) s", warning).groups())
    assert start == pytest.approx(4.0, abs=0.3) and length == pytest.approx(1.0, abs=0.6)


def test_the_errors_beside_gauss_newtons_are_those_of_the_whole_log(faulty):
    page, config, path = faulty
    log, cells = read_log(path), page.text_of("td")
    expected = rms_errors(tabulate(GaussNewtonEstimator(config).run(log)), log.truth, 7.0 / 4)
    shown = float(cells[cells.index("Gauss-Newton") + 1].split()[0])
    assert shown == pytest.approx(expected["position"] * 1e6, rel=0.01)
    assert float(cells[cells.index("UKF") + 1].split()[0]) < shown / 10


def test_a_log_in_memory_with_only_legs_gets_the_parts_that_it_has(srs, tmp_path):
    log = replace(simulate(srs, "mp2", 0.5), imu=None, truth=None)
    write_estimate_report(tmp_path / "report.html", srs, log, "bench", method="gn")
    page = Page(tmp_path / "report.html")
    assert page.text_of("h2") == ["Machine", "Pose", "Velocity", "Acceleration", "Faults"]
    assert "passed every check" in page.texts[2][1]


def test_a_wrong_log_in_memory_gets_the_cause_and_no_figure(srs, tmp_path):
    log = simulate(srs, "mp2", 0.5)
    log = replace(log, legs=Series(log.legs.stamps_ns, log.legs.values * 1000))
    write_estimate_report(tmp_path / "report.html", srs, log)
    page = Page(tmp_path / "report.html")
    assert "No estimate" in page.texts[2][1] and "mm" in page.texts[4][1]
    assert not page.text_of("h2")


def test_thinning_keeps_a_lone_spike_and_does_not_bridge_a_gap():
    stamps = np.r_[:400_000, 600_000:1_000_000]
    envelope = Envelope(0, 1_000_000, 1)
    for part in np.array_split(stamps, 7):
        envelope.add(part, (part == 123_456)[:, None] * 1.0)
    times, low, high = envelope.column(0)
    assert len(times) < 1200 and np.nansum(high) == 1 and np.nansum(low) == 0
    assert times[np.isnan(low)] == pytest.approx([4e-4], rel=0.01)
