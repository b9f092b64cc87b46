"""Speed and accuracy of stereo vision, the pose loop and the geometry calibration.

python benchmarks/vision.py
"""

import sys
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "test")]

from stewart_estimation.numerics.threads import use_one_blas_thread  # noqa: E402

use_one_blas_thread()

import cv2  # noqa: E402
import numpy as np  # noqa: E402

from stewart_estimation import Pose, load_config  # noqa: E402
from stewart_estimation.calibration.geometry import calibrate_geometry  # noqa: E402
from stewart_estimation.numerics import rotation  # noqa: E402
from stewart_estimation.numerics.arrays import Array  # noqa: E402
from stewart_estimation.simulation.cameras import SimulatedCameras  # noqa: E402
from stewart_estimation.vision.rig import closed_form_pose  # noqa: E402
from stewart_estimation.vision.stereo_tracker import StereoTracker  # noqa: E402
from support.papers_move import open_and_closed_errors  # noqa: E402
from support.scenes import ZUO, mm_and_degrees, pose_in_range, project  # noqa: E402
from support.surveys import cut, off_its_drawing, table  # noqa: E402

CAMERAS, MARKERS = (ZUO.vision.left, ZUO.vision.right), ZUO.vision.require()
TO_BASE = [Pose(np.array(c.position), rotation.from_rpy(np.array(c.rpy))) for c in CAMERAS]
PROJECTIONS = [np.column_stack([p.matrix.T, -p.position @ p.matrix]) for p in TO_BASE]


def by_centroids(images: tuple[Array, Array], hints: list[Array]) -> Pose:
    """The paper's method in plain OpenCV. `hints` tell it which disc is which."""
    bearings = []
    for image, camera, hint in zip(images, CAMERAS, hints, strict=True):
        mask = cv2.threshold(image, 137, 1, cv2.THRESH_BINARY)[1]
        centroids = cv2.connectedComponentsWithStats(mask)[3][1:]
        centroids = centroids[np.linalg.norm(centroids - hint[:, None], axis=-1).argmin(axis=1)]
        flat = cv2.undistortPoints(centroids[:, None], camera.camera_matrix, camera.distortion)
        bearings.append(flat[:, 0].T)
    points = cv2.triangulatePoints(*PROJECTIONS, *bearings)
    position, matrix = closed_form_pose(MARKERS, (points[:3] / points[3]).T)
    return Pose(position, rotation.from_matrix(matrix))


def measure_images() -> None:
    cameras = SimulatedCameras(ZUO)
    inside = np.random.default_rng(0).uniform(-1, 1, (236, 6))
    rows: dict[str, list[list[float]]] = {"search": [], "tracking": [], "centroids": []}

    def run(name: str, true: Pose, work: Callable[..., object], *arguments: object) -> None:
        start = time.process_time()
        found = work(*arguments)
        milliseconds = 1e3 * (time.process_time() - start)
        rows[name].append([milliseconds, *mm_and_degrees(getattr(found, "pose", found), true)])

    for shares in [*product((-1, 1), repeat=6), *inside]:
        before, pose = pose_in_range(0.99 * np.array(shares)), pose_in_range(shares)
        first, second, tracker = cameras.render(before), cameras.render(pose), StereoTracker(ZUO)
        hints = [project(camera, pose.transform(MARKERS)) for camera in CAMERAS]
        run("search", before, tracker.measure, *first)
        run("tracking", pose, tracker.measure, *second)
        run("centroids", pose, by_centroids, second, hints)
    peer = np.median(rows["centroids"], axis=0)[0]
    print("An image pair to a pose, 300 poses over the paper's range")
    for name, results in rows.items():
        milliseconds, (_, mm, degrees) = np.median(results, axis=0)[0], np.max(results, axis=0)
        speed = f"median {milliseconds:.2f} ms ({milliseconds / peer:.2f} × centroids)"
        print(f"  {name:<10} {speed}, worst error {mm:.3f} mm and {degrees:.4f}°")


def close_the_loop() -> None:
    print("The paper's 20 s move, with 80 ms of delay: RMS error, open and closed")
    for unit, opened, closed in zip(("mm", "mrad"), *open_and_closed_errors(), strict=True):
        print(f"  {1e3 * opened:.2f} to {1e3 * closed:.3f} {unit}: {1 - closed / opened:.1%} less")


def calibrate() -> None:
    srs, cuts = load_config(), []
    for seed in range(20):
        built = off_its_drawing(srs, seed)
        found = calibrate_geometry(srs, table(built, seed=seed)).config.geometry
        cuts.append(cut(srs.geometry, found, built))
    print("Geometry calibration of 20 SRSs, from 100 poses each: position error on new poses")
    print(f"  median {np.median(cuts):.1%} less, worst {min(cuts):.1%} less")


if __name__ == "__main__":
    cv2.setNumThreads(1)
    measure_images()
    close_the_loop()
    calibrate()
