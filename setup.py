"""One build description for colcon, pip and uv."""

from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "se2_cbf_filter"
NODES = [
    "safety_filter_node",
    "simulator_node",
    "scan_tracker_node",
    "goal_controller_node",
    "arm_controller_node",
    "arm_simulator_node",
]
ROS_WHEELS = [
    "rclpy[fastrtps]<10",  # later ones are untested; see ros/runtime/rclpy_version.py
    "diagnostic-msgs",
    "geometry-msgs",
    "nav-msgs",
    "sensor-msgs",
    "std-srvs",
    "visualization-msgs",
]
README = Path(__file__).resolve().with_name("README.md")  # colcon's --symlink-install runs a link to this file
DATA = [path for path in Path(NAME).rglob("*.*") if path.suffix not in (".py", ".pyc")]


def ros_wheels(distribution: str) -> list[str]:
    where_they_exist = "sys_platform == 'linux' and platform_machine == 'x86_64'"
    return [f"ros-{distribution}-{wheel}; {where_they_exist}" for wheel in ROS_WHEELS]


setup(
    name=NAME,
    version="0.1.0",
    description="A cmd_vel safety filter that keeps a robot's true polygon clear of moving ellipses",
    long_description=README.read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    maintainer="se2_cbf_filter maintainers",
    classifiers=["Programming Language :: Python :: 3"],
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: [str(path.relative_to(NAME)) for path in DATA]},
    include_package_data=False,  # or setuptools warns of each folder that holds only data
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *((f"share/{NAME}/{folder}", glob(f"{folder}/*.*")) for folder in ("launch", "config", "rviz", "gazebo")),
    ],
    # `make test-oldest` runs the tests on the lower bounds.
    install_requires=[
        "coverage>=7.6.1",  # numba fails to import beside an older one, and colcon brings one
        "backports.zstd; python_version < '3.14'",
        "daqp>=0.7.2",
        "lz4",
        "matplotlib>=3.7",
        "numba>=0.59,<0.69",  # _compile.py uses its internals
        "numpy>=1.24",
        "osqp>=1.1",
        "pillow>=9.4",
        "pyyaml>=6",
        "rosbags>=0.11",
        "scipy>=1.10",
        "tqdm>=4.64",
    ],
    extras_require={
        "ros": ros_wheels("jazzy"),
        "ros-kilted": ros_wheels("kilted"),
        "mujoco": ["mujoco"],
        "test": ["psutil", "pytest>=7", "pytest-xdist>=3.2", "setuptools"],
        "lint": ["mypy", "ruff", "types-PyYAML"],
        "benchmark": ["coal", "mujoco", "psutil"],
    },
    entry_points={
        "console_scripts": [
            f"{NAME} = {NAME}.cli.main:main",
            *(f"{node} = {NAME}.ros.{node}:main" for node in NODES),
        ]
    },
)
