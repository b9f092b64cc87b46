"""Rewrites parameter files whose lists ROS's own parser refuses."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from stewart_estimation.config.file import format_blocks, is_refused_by_ros, node_blocks
from stewart_estimation.model.errors import ConfigError


@contextmanager
def arguments_for_ros(argv: Sequence[str]) -> Iterator[list[str]]:
    """The command line for `rclpy.init`, with a temporary copy in place of each such file."""
    words = list(argv)
    with ExitStack() as stack:
        for index in range(1, len(words)):
            if words[index - 1] == "--params-file" and (text := _rewritten(words[index])):
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "parameters.yaml")
                copy.write_text(text, encoding="utf-8")
                words[index] = str(copy)
        yield words


def _rewritten(path: str) -> str | None:
    """The file's new text. None if it is fine, or has another fault that ROS will report."""
    try:
        blocks = node_blocks(path)
    except ConfigError:
        return None
    if not any(is_refused_by_ros(value) for block in blocks.values() for value in block.values()):
        return None
    rewritten = {
        node: {key: _uniform(value) for key, value in block.items() if value not in (None, [])}
        for node, block in blocks.items()
    }
    return format_blocks({node: block for node, block in rewritten.items() if block})


def _uniform(value: Any) -> Any:
    """A flat list of one type. Rows of unequal length are kept, so that they cause an error."""
    if not is_refused_by_ros(value):
        return value
    if all(isinstance(row, list) and len(row) == len(value[0]) for row in value):
        value = [item for row in value for item in row]
    kinds = set(map(type, value))
    if kinds == {int, float}:
        return list(map(float, value))
    return list(map(str, value)) if kinds == {int, str} else value
