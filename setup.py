import xml.etree.ElementTree as ET
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "stewart_estimation"
MANIFEST = ET.parse(Path(__file__).with_name("package.xml"))
NODES = sorted(Path(file).stem for file in glob(f"{NAME}/nodes/[a-z]*.py"))
MESSAGES = [f"{kind}-msgs" for kind in ("sensor", "geometry", "nav", "diagnostic", "visualization")]
MESSAGES += ["trajectory-msgs", "std-srvs"]
# The wheels exist for these platforms only. Unpinned, they resolve to Kilted, not Jazzy.
HAS_WHEELS = 'sys_platform == "linux" and platform_machine == "x86_64" and python_version < "3.14"'
ROS = ["ros-rclpy==7.1.6", "ros-rmw-fastrtps-cpp==8.4.3", *(f"ros-{m}==5.3.6" for m in MESSAGES)]
SHARED = ("config", "config/ros2_control", "launch", "urdf")
HAS_MUJOCO = f'{HAS_WHEELS} and python_version >= "3.11"'  # elsewhere pip would try to build it
EXTRAS = {
    "ros": [f"{wheel}; {HAS_WHEELS}" for wheel in ROS],
    "bags": ["rosbags>=0.11.9"],
    "excel": ["openpyxl>=3.0"],
    "vision": ["opencv-python-headless>=4.5", "pillow>=9"],
    "serial": ["pyserial>=3.5"],
    "fast": ["numba>=0.59"],
}

setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    maintainer=MANIFEST.findtext("maintainer"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/hook", ["resource/stewart_path.dsv"]),
        *((f"share/{NAME}/{d}", glob(f"{d}/*.*")) for d in SHARED),
    ],
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "PyYAML>=5.4",
        "matplotlib>=3.5",
        "transforms3d>=0.3.1",
    ],
    extras_require={
        **EXTRAS,
        "all": [requirement for extra in EXTRAS.values() for requirement in extra],
        # colcon picks pytest because it is named here. Jazzy's launch_testing needs it below 9.
        "test": ["pytest<9", "hypothesis", "yourdfpy", "filterpy", f"mujoco; {HAS_MUJOCO}"],
    },
    entry_points={
        "console_scripts": [
            f"stewart = {NAME}.cli._main:main",
            *(f"{node} = {NAME}.nodes.{node}:main" for node in NODES),
        ]
    },
)
