"""Configs as ROS 2 parameter files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from stewart_estimation.model.config import Config
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.resources import resource_path

_ROS_PARAMETERS = ("use_sim_time", "start_type_description_service", "qos_overrides")


def is_ros_parameter(name: str) -> bool:
    """Whether ROS itself owns this parameter."""
    return name.partition(".")[0] in _ROS_PARAMETERS


def default_config_path() -> Path:
    return resource_path("config/srs.yaml")


def read_parameters(path: str | Path) -> dict[str, Any]:
    """A file's values under dotted names, ROS's own among them, not yet validated."""
    try:
        document = yaml.safe_load(Path(path).read_bytes())
    except OSError as error:
        raise ConfigError(f"cannot read the config {path}: {error.strerror}") from None
    except yaml.YAMLError as error:
        raise ConfigError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    try:
        return dict(_dotted(document["/**"]["ros__parameters"]))
    except (KeyError, TypeError, AttributeError):
        raise ConfigError(f'{path} must start with "/**:" and "  ros__parameters:"') from None


def _dotted(tree: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def load_config(path: str | Path | None = None) -> Config:
    """Read and validate a parameter file; without one, the SRS's."""
    path = default_config_path() if path is None else path
    values = {k: v for k, v in read_parameters(path).items() if not is_ros_parameter(k)}
    try:
        return Config.from_parameters(values)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def format_config(config: Config) -> str:
    """The whole config as a parameter file that `load_config` and ROS both read."""
    tree: dict[str, Any] = {}
    for name, value in config.to_parameters().items():
        *groups, key = name.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[key] = value
    document = {"/**": {"ros__parameters": tree}}
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, width=96, allow_unicode=True)


class _Dumper(yaml.SafeDumper):
    """Block style for groups and flow style for lists, as people write these files."""


_Dumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)
