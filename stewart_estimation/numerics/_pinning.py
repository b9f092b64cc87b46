"""The compiled side of `compiler.pinned`. Importing it imports numba."""

from typing import Any

from numba import types
from numba.extending import intrinsic
from numba.typed import List


def listed(value: Any) -> Any:
    """A list of one, which numba passes as one pointer, whatever it holds."""
    holder = List()
    holder.append(value)
    return holder


@intrinsic
def uncounted(_: Any, kind: Any) -> Any:
    """The same tuple, whose arrays no longer count their references; their owner outlives them."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        def stripped(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.BaseTuple):
                fields = (stripped(k, builder.extract_value(value, i)) for i, k in enumerate(kind))
                return context.make_tuple(builder, kind, list(fields))
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                array.meminfo = array.meminfo.type(None)
                return array._getvalue()
            return value

        return stripped(kind, arguments[0])

    return kind(kind), generate
