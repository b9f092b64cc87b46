"""Finds the sections of a parameter file whose node name does not match this node.

ROS ignores such a section, here called a block, without any warning.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from stewart_estimation.config.file import node_blocks
from stewart_estimation.config.machine import Config
from stewart_estimation.config.schema import declared_parameters
from stewart_estimation.model.errors import ConfigError

_NODES = {file.stem for file in Path(__file__).parent.glob("[a-z]*.py")}


class Block(NamedTuple):
    name: str  # without the leading slash
    path: str

    @property
    def node(self) -> str:
        return self.name.rpartition("/")[2]

    def matches(self, full_name: str) -> bool:
        """As in rclpy, `*` stands for one part of a name and `**` for any number of them."""
        parts = {"*": r"/\w+", "**": r"(/\w+)*"}
        pattern = "".join(parts.get(part, f"/{re.escape(part)}") for part in self.name.split("/"))
        return re.fullmatch(pattern, full_name) is not None


def machine_blocks(argv: Sequence[str]) -> Iterator[Block]:
    """The blocks of the command line's parameter files that describe a machine."""
    keys = {name for name, _ in declared_parameters(Config)}
    distinctive_keys = {key for key in keys if "." in key}  # other packages have a frame_prefix too
    for path in (path for flag, path in pairwise(argv) if flag == "--params-file"):
        try:
            blocks = node_blocks(path).items()
        except ConfigError:  # ROS has accepted the file, so do not refuse it here
            continue
        for name, values in blocks:
            block = Block(name, path)
            if values.keys() & (distinctive_keys if _has_unknown_name(block) else keys):
                yield block


def missed_blocks(
    blocks: Sequence[Block], full_name: str, executable: str
) -> tuple[list[Block], list[Block]]:
    """The blocks that do not match this node, in two lists.

    The first has those that are clearly meant for it, and the second those with an unknown node
    name. If the node has a block in its own namespace, blocks in other namespaces are taken to be
    for other machines.
    """
    namespace, _, name = full_name.rpartition("/")
    matching = [block for block in blocks if block.matches(full_name) and block.name != "**"]
    if any(block.node == name for block in matching):
        return [], []
    missed = [block for block in blocks if not block.matches(full_name)]
    if matching:
        missed = [b for b in missed if f"/{b.name}".rpartition("/")[0] in ("", namespace)]
    meant = [block for block in missed if block.node in (executable, name, "*", "**")]
    return meant, [block for block in missed if block not in meant and _has_unknown_name(block)]


def _has_unknown_name(block: Block) -> bool:
    return block.node not in _NODES and "*" not in block.node


def explain(blocks: Sequence[Block], full_name: str) -> str:
    names = ", ".join(f'"/{block.name}" of {block.path}' for block in blocks)
    return (
        f"this node is {full_name}, so ROS does not give it the block {names}; "
        f'if that is meant for it, name the block "{full_name}", or "/**" for every node'
    )
