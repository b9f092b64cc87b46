import struct
import zlib

import numpy as np
import pytest

from stewart_estimation.vision.errors import VisionError
from stewart_estimation.vision.images import read_image


@pytest.fixture
def cv2():
    pytest.importorskip("PIL", reason='needs the "vision" extra')
    return pytest.importorskip("cv2", reason='needs the "vision" extra')


@pytest.mark.parametrize("name", ["a.png", "a.tiff", "a.pgm"])
@pytest.mark.parametrize("step", [1, 257])
def test_eight_and_sixteen_bits_give_the_same_grey(cv2, tmp_path, name, step):
    grey = np.arange(256).reshape(16, 16)
    cv2.imwrite(str(tmp_path / name), (grey * step).astype(np.uint8 if step == 1 else np.uint16))
    assert read_image(tmp_path / name).tolist() == grey.tolist()


@pytest.mark.parametrize("side", [6000, 30_000])
def test_a_large_image_is_refused_from_its_header_alone(cv2, tmp_path, side):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT"))
    with pytest.raises(VisionError, match=r"a\.png has more than 33,554,432 pixels"):
        read_image(tmp_path / "a.png")
