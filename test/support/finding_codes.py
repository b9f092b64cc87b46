"""The finding codes in the source, with {} for what is filled in."""

import ast
import re
from itertools import pairwise
from pathlib import Path

import stewart_estimation

PACKAGE = Path(stewart_estimation.__file__).parent


def codes_in(source):
    """Those written into a `Finding`, or beside a message in a module that passes codes along."""
    nodes = list(ast.walk(ast.parse(source)))
    given = [
        _code_argument(n) for n in nodes if getattr(getattr(n, "func", 0), "id", 0) == "Finding"
    ]
    codes = {text for node in given for text in _texts(node)}
    if not all(map(_texts, given)):
        pairs = [pair for node in nodes for pair in _neighbours(node)]
        codes |= {text for first, second in pairs if _is_message(second) for text in _texts(first)}
    return {code for code in codes if code and re.fullmatch(r"[a-z_{}]+([: ]\{\})?", code)}


def codes_in_package():
    """Each code, and a file that raises it."""
    return {
        code: str(path.relative_to(PACKAGE))
        for path in sorted(PACKAGE.rglob("*.py"))
        for code in codes_in(path.read_text(encoding="utf-8"))
    }


def _code_argument(call):
    named = [keyword.value for keyword in call.keywords if keyword.arg == "code"]
    return (named or call.args[1:2] or [None])[0]


def _texts(node):
    if isinstance(node, ast.IfExp):
        return _texts(node.body) + _texts(node.orelse)
    if isinstance(node, ast.JoinedStr):
        return ["".join(p.value if isinstance(p, ast.Constant) else "{}" for p in node.values)]
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


def _is_message(node):
    is_named = getattr(node, "id", "") in ("message", "reason")
    return is_named or any(text.count(" ") > 2 for text in _texts(node))


def _neighbours(node):
    if isinstance(node, ast.Dict):
        return zip(node.keys, node.values, strict=True)
    if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Subscript):
        return [(node.targets[0].slice, node.value)]
    return pairwise(node.args if isinstance(node, ast.Call) else getattr(node, "elts", []))
