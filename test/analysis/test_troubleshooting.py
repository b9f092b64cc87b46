import re
from pathlib import Path

from stewart_estimation.analysis.troubleshooting import SECTIONS, format_page
from support.finding_codes import codes_in, codes_in_package

ROWS = [code for section in SECTIONS for code in section.ROWS]


def stands_for(template, code):
    return re.fullmatch(template.replace("{}", ".+"), code)


def test_every_finding_code_has_a_row():
    lacking = {
        code: path
        for code, path in codes_in_package().items()
        if not any(stands_for(row, code) or stands_for(code, row) for row in ROWS)
    }
    assert not lacking, "add rows to stewart_estimation/analysis/troubleshooting/"


def test_no_code_has_two_rows():
    assert not {code for code in ROWS if ROWS.count(code) > 1}


def test_the_page_is_the_codes():
    page = Path(__file__).resolve().parents[2] / "docs" / "troubleshooting.md"
    assert page.read_text(encoding="utf-8") == format_page(), "run scripts/generate"


def test_codes_are_found_however_they_reach_a_finding():
    source = """
Finding(level, "plain" if a else f"leg:{name}", text)
problems["keyed"] = "a message of some words"
report("passed", f"another {one} of some words")
[Finding(level, code, message) for code, message in problems.items()]
"""
    assert codes_in(source) == {"plain", "leg:{}", "keyed", "passed"}
