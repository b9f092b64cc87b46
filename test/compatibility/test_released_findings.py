"""Each released finding code is still given, for the trouble that it stands for."""

import re

import pytest

from support import interface
from support.released_findings import SCENARIOS
from support.released_node_findings import NODE_CODES, provoke_nodes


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
    assert not lacking
