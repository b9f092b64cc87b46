"""Configs as ROS 2 parameter files."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from stewart_estimation.config.kalibr import remarks
from stewart_estimation.config.machine import Config
from stewart_estimation.config.schema import without_derived
from stewart_estimation.config.yaml_text import read_yaml
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.system.resources import resource_path

_ROS_PARAMETERS = ("use_sim_time", "start_type_description_service", "qos_overrides")
_LAYOUT = 'the file must start with "/**:" and "  ros__parameters:", with every key under those'


def is_ros_parameter(name: str) -> bool:
    """Whether ROS itself owns this parameter."""
    return name.partition(".")[0] in _ROS_PARAMETERS


def default_config_path() -> Path:
    return resource_path("config/srs.yaml")


def read_parameters(path: str | Path) -> dict[str, Any]:
    """A file's values under dotted names, including ROS's own parameters, not yet validated."""
    try:
        return _merged(node_blocks(path))
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def node_blocks(path: str | Path) -> dict[str, dict[str, Any]]:
    """Each node's values, by its name with its namespace. Errors do not name the file."""
    return dict(_node_blocks(read_yaml(path)))


def _node_blocks(tree: Any, node: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, dict) or not tree:
        raise ConfigError(_LAYOUT if not node else f"{node} is outside ros__parameters; {_LAYOUT}")
    for key, value in tree.items():
        if key != "ros__parameters":
            yield from _node_blocks(value, f"{node}/{key.strip('/')}".lstrip("/"))
        elif isinstance(value, dict):
            entries = list(_dotted(value))
            if twice := [
                name for name, count in Counter(n for n, _ in entries).items() if count > 1
            ]:
                raise ConfigError(f"{twice[0]} is given twice; keep one")
            yield node, dict(entries)
        elif value is not None:
            raise ConfigError("ros__parameters must hold keys, indented under it")


def _merged(blocks: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Merge the nodes' values. A named node outranks a wildcard, and ukf_fuser outranks all."""
    ours = {file.stem for file in (Path(__file__).parents[1] / "nodes").glob("*.py")}
    machines = [node for node, block in blocks.items() if any(map(_is_geometry, block))]
    ranked = []
    for node, block in blocks.items():
        name = node.rpartition("/")[2]
        if name == "hexapod_sim" and machines != [node] and len(blocks) > 1:
            # This block describes the simulated true machine, which no estimator may see.
            block = {key: value for key, value in block.items() if key.startswith("simulation.")}
        if "*" in name or name in ours or node in machines or len(blocks) == 1:
            ranked.append((0 if "*" in name else 2 if name == "ukf_fuser" else 1, node, block))
    values: dict[str, Any] = {}
    owners: dict[str, tuple[int, str]] = {}
    for rank, node, block in sorted(ranked, key=lambda entry: -entry[0]):
        for key, value in block.items():
            owner_rank, owner = owners.setdefault(key, (rank, node))
            if (
                values.setdefault(key, value) is not value
                and values[key] != value
                and owner_rank == rank
            ):
                raise ConfigError(
                    f"{owner} and {node} differ in {key}; give a file that describes one machine"
                )
    return values


def _is_geometry(key: str) -> bool:
    return key.startswith(("geometry.base_", "geometry.platform_"))


def _dotted(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def is_refused_by_ros(value: Any) -> bool:
    """ROS's parser refuses a list of lists, and a list that mixes 1 with 1.0."""
    kinds = set(map(type, value)) if isinstance(value, list) else set()
    return len(kinds) > 1 or list in kinds


def keys_that_ros_refuses(path: str | Path) -> list[str]:
    return [key for key, value in read_parameters(path).items() if is_refused_by_ros(value)]


def notes_on(path: str | Path) -> list[Finding]:
    """Notes about a config's file: keys that are not used, and lists that ROS cannot parse."""
    notes = [Finding(Level.OK, "unused_key", text) for text in remarks(read_parameters(path))]
    if keys := keys_that_ros_refuses(path):
        message = (
            f"ROS's own parser refuses {', '.join(keys)}. This package's nodes accept them; if "
            "other nodes read this file too, write flat lists with a decimal point in every number"
        )
        notes.append(Finding(Level.OK, "ros_lists", message))
    return notes


def load_config(path: str | Path | None = None) -> Config:
    """Read and validate the ROS 2 parameter file at `path`. The default is the shipped srs.yaml.

    Raises:
        ConfigError: the file cannot be read, or a key is wrong. The message names the key.
    """
    path = default_config_path() if path is None else path
    values = {k: v for k, v in read_parameters(path).items() if not is_ros_parameter(k)}
    try:
        return Config.from_parameters(values)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def format_config(config: Config) -> str:
    """The whole config as a parameter file that `load_config` and ROS both read."""
    tree: dict[str, Any] = {}
    for name, value in without_derived(config).items():
        *groups, key = name.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[key] = value
    return format_blocks({"**": tree})


def format_blocks(blocks: Mapping[str, Any]) -> str:
    document = {f"/{node}": {"ros__parameters": values} for node, values in blocks.items()}
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, width=96, allow_unicode=True)


class _Dumper(yaml.SafeDumper):
    """Block style for groups and flow style for lists, as people write these files."""

    def ignore_aliases(self, data: Any) -> bool:
        return True  # ROS cannot read YAML aliases


_Dumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)


def _represent_text(dumper: yaml.SafeDumper, text: str) -> yaml.ScalarNode:
    """Quote a text that ROS would read as a number or a boolean, although PyYAML would not."""
    misread = re.fullmatch(r"[-+.\d].*|inf|infinity|nan|y|n", text, re.IGNORECASE)
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, "'" if misread else None)


_Dumper.add_representer(str, _represent_text)
