"""The names that users' scripts depend on, as the package has them now."""

import argparse
import ast
import re
from functools import cache
from pathlib import Path

import yaml

import stewart_estimation
from stewart_estimation.cli._main import _parser
from stewart_estimation.simulation.profiles import PROFILES


def released(kind):
    """The names of one kind, such as "flags", in all releases."""
    files = Path(__file__).parents[1].glob("compatibility/version_*/interface.yaml")
    lists = (yaml.safe_load(file.read_text(encoding="utf-8")).get(kind, []) for file in files)
    return {name for names in lists for name in names}


def flags(parser=None, command="stewart"):
    """Every command, with each of its flags and each of a flag's choices."""
    found = {command}
    for action in (parser or _parser([]))._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                found |= flags(child, f"{command} {name}")
        for flag in set(action.option_strings) - {"-h", "--help"}:
            choices = PROFILES if flag == "--profile" else action.choices or []  # or a file
            found |= {f"{command} {flag} {choice}".strip() for choice in ["", *choices]}
    return found


@cache
def texts():
    """Every text in the source, with {} for what is filled in."""
    found = set()
    for path in Path(stewart_estimation.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.JoinedStr):
                found.add(
                    "".join(
                        getattr(part, "value", "") if isinstance(part, ast.Constant) else "{}"
                        for part in node.values
                    )
                )
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                found.add(re.sub(r"\{\w+\}", "{}", node.value))
    return found


def topics(ros, name):
    """What a running node takes, gives and serves, with the types."""
    node = ros.node
    kinds = {
        "takes": node.get_subscriber_names_and_types_by_node,
        "gives": node.get_publisher_names_and_types_by_node,
        "serves": node.get_service_names_and_types_by_node,
    }
    return {
        f"{kind} {topic} {types[0]}"
        for kind, query in kinds.items()
        for topic, types in query(name, "/")
        if not types[0].startswith(("rcl_interfaces", "type_description"))
    }
