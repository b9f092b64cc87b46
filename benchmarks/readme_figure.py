"""Draws docs/images/overview.png: the SRS's URDF, and both estimators' errors. Needs yourdfpy."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import yourdfpy
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from trimesh.remesh import subdivide_to_size

import stewart_estimation as se
from stewart_estimation.analysis.scores import errors
from stewart_estimation.description.urdf import format_urdf, joint_names, joint_positions
from stewart_estimation.model.estimate import tabulate


def draw_machine(axes: Any, config: se.Config) -> None:
    robot = yourdfpy.URDF.load(io.BytesIO(format_urdf(config).encode()))
    pose = se.Pose.from_xyz_rpy([0.2, 0.1, 2.45, 0.1, 0.14, 0.1])
    robot.update_cfg(
        dict(zip(joint_names(config.geometry), joint_positions(config.geometry, pose), strict=True))
    )
    faces, colours = [], []
    for mesh in robot.scene.dump():
        # Small faces, because matplotlib sorts them by depth and has no depth buffer.
        vertices, triangles = subdivide_to_size(mesh.vertices, mesh.faces, 0.12)
        faces.append(vertices[triangles])
        colours.append(np.tile(mesh.visual.main_color / 255, (len(triangles), 1)))
    solid = Poly3DCollection(
        np.vstack(faces), facecolors=np.vstack(colours), shade=True, antialiased=False
    )
    axes.add_collection3d(solid)
    axes.set(xlim=(-1.7, 1.7), ylim=(-1.7, 1.7), zlim=(0, 2.8))
    axes.set_box_aspect((3.4, 3.4, 2.8), zoom=1.35)
    axes.view_init(16, -35)
    axes.set_axis_off()


def main() -> None:
    config = se.load_config()
    figure = Figure(figsize=(10, 3.6), dpi=100, layout="constrained")
    grid = figure.add_gridspec(2, 2, width_ratios=(2, 3))
    draw_machine(figure.add_subplot(grid[:, 0], projection="3d"), config)
    top = figure.add_subplot(grid[0, 1], title="Error on the simulated SIMONA Research Simulator")
    bottom = figure.add_subplot(grid[1, 1], sharex=top, xlabel="time (s)", yscale="log")
    log = se.simulate(config, "multisine", 30)
    assert log.truth is not None
    for label, kind, colour in [
        ("legs alone (Gauss-Newton)", se.GaussNewtonEstimator, "0.65"),
        ("legs and IMU (fuser)", se.UkfFuser, "C0"),
    ]:
        error = errors(tabulate(kind(config).run(log)), log.truth).select(slice(2000, None))
        lengths = np.linalg.norm(error.values.reshape(-1, 3, 3), axis=2)
        top.plot(error.seconds(), 1e6 * lengths[:, 0], color=colour, linewidth=0.7)
        bottom.plot(error.seconds(), 1e3 * lengths[:, 2], color=colour, linewidth=0.9, label=label)
    top.set(ylabel="position (µm)", ylim=0, xlim=(20, 30))
    top.tick_params(labelbottom=False)
    bottom.set(ylabel="velocity (mm/s)", ylim=(0.01, 200))
    bottom.legend(loc="center", ncols=2, frameon=False, bbox_to_anchor=(0.5, 0.5))
    figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "overview.png")


if __name__ == "__main__":
    main()
