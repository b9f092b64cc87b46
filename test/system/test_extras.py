import pytest

from stewart_estimation.model.errors import StewartError
from stewart_estimation.system.extras import require


def test_an_absent_library_is_named_with_its_extra():
    with pytest.raises(StewartError, match=r'a bag needs absent_library .* ".\[bags\]"'):
        require("absent_library", "bags", "a bag")


@pytest.mark.parametrize(
    ("source", "cure"),
    [
        ("raise AttributeError(\"module 'coverage.types' has no 'Tracer'\")", "coverage>="),
        ("raise ValueError('numpy.dtype size changed,\\nexpected 96')", "new virtual environment"),
        ("raise OSError('libGL.so.1: cannot open shared object file')", "libGL"),
        ("import its_absent_dependency", "its_absent_dependency"),
    ],
)
def test_a_library_that_fails_to_load_gives_one_line_with_a_cure(
    tmp_path, monkeypatch, source, cure
):
    (tmp_path / "broken_library.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(StewartError, match="installed but fails to load") as raised:
        require("broken_library", "fast", "speed")
    assert cure in str(raised.value) and "\n" not in str(raised.value)
