"""Each released finding code is still given, for the trouble that it stands for."""

import re

import pytest

from stewart_estimation.analysis.troubleshooting import SECTIONS
from support import interface
from support.released_findings import SCENARIOS
from support.released_node_findings import NODE_CODES, provoke_nodes

# These need a closed loop, a long fit or a moving machine. The tests of those parts provoke them.
TESTED_ELSEWHERE = {"behind", "overloaded", "clocks", "hunting", "limit", "bag_count"}
TESTED_ELSEWHERE |= {"delay_drifts", "joints_held", "poses_left_out", "unidentified"}
# These are only held to their row in the manual, and to a `Finding` or a message in the source.
NOT_PROVOKED = {"backlog", "controller", "long_log"}
NOT_PROVOKED |= {"no_improvement", "sag_in_geometry", "tracker_frames", "{}_misfit"}


@pytest.mark.parametrize("codes", SCENARIOS)
def test_bad_input_gives_its_code(codes, tmp_path):
    found = SCENARIOS[codes](tmp_path)
    assert not set(codes.split()) - found, found


def test_nodes_give_their_codes(ros, tmp_path):
    provoke_nodes(ros, tmp_path)


def test_no_released_code_is_forgotten():
    provoked = {code for codes in SCENARIOS for code in codes.split()} | NODE_CODES
    lacking = {
        code
        for code in interface.released("finding codes")
        if not any(re.fullmatch(code.replace("{}", ".+"), other) for other in provoked)
    }
    assert lacking == TESTED_ELSEWHERE | NOT_PROVOKED
    assert not lacking - {code for section in SECTIONS for code in section.ROWS}
    assert not lacking - interface.texts()
