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
    "rclpy[fastrtps]",
    "diagnostic-msgs",
    "geometry-msgs",
    "nav-msgs",
    "sensor-msgs",
    "std-srvs",
    "visualization-msgs",
]
WHERE_ROS_WHEELS_EXIST = "sys_platform == 'linux' and platform_machine == 'x86_64'"

setup(
    name=NAME,
    version="0.1.0",
    description="A cmd_vel safety filter that keeps a robot's true polygon clear of moving ellipses",
    long_description=Path(__file__).with_name("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    maintainer="se2_cbf_filter maintainers",
    classifiers=["Programming Language :: Python :: 3"],
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "sim/scenarios/*.yaml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *((f"share/{NAME}/{folder}", glob(f"{folder}/*.*")) for folder in ("launch", "config", "rviz")),
    ],
    install_requires=[
        "daqp>=0.7",
        "matplotlib>=3.5",
        "numba>=0.59",
        "numpy>=1.22",
        "osqp>=1.0",
        "pillow>=9",
        "pyyaml>=5.4",
        "rosbags>=0.10",
        "scipy>=1.8",
        "tqdm>=4.57",
    ],
    extras_require={
        "ros": [f"ros-jazzy-{wheel}; {WHERE_ROS_WHEELS_EXIST}" for wheel in ROS_WHEELS],
        "test": ["psutil", "pytest>=7"],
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
