"""Reads a sensor_msgs/CameraInfo, and gives the ray through each pixel."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ...errors import InvalidInput
from .distortion import Distortion, read_distortion

# How far the principal point may lie from the middle of the image, as a share of the image's side.
# A calibration that was made for half the resolution puts it 0.25 away.
_MOST_OFF_CENTRE = 0.2
_NARROWEST_VIEW = 5.0  # degrees across the image
_WIDEST_VIEW = 160.0  # degrees across the image. A focal length that is given in millimetres leads to over 170.
# The share of the pixels that must have a ray. The calibration of a wide lens need not hold in the image's corners.
_LEAST_SHARE_WITH_RAYS = 0.5


class Intrinsics(NamedTuple):
    """The calibration of the image as it is sent, after cropping and binning. All lengths are in pixels."""

    frame: str
    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: Distortion | None
    fault: str | None  # why the calibration cannot belong to an image of this size, or None. `rays` raises it.

    def rays(self, columns: Array, rows: Array) -> Array:
        """The (3, K) rays through K pixels, in the optical frame and with z = 1. A pixel without a ray gets zeros."""
        if self.fault:
            raise InvalidInput(self.fault)
        points = np.stack([(columns - self.cx) / self.fx, (rows - self.cy) / self.fy])
        if self.distortion:
            points = self.distortion.undo(points)
        has_ray = np.isfinite(points).all(axis=0)
        if has_ray.mean() < _LEAST_SHARE_WITH_RAYS:
            raise InvalidInput(
                f"the CameraInfo's distortion cannot belong to the image: no ray reaches {1 - has_ray.mean():.0%} of it"
            )
        return np.where(has_ray, np.vstack([points, np.ones(len(columns))]), 0.0)


def read_intrinsics(info: Any, image_topic: str = "") -> Intrinsics:
    """Read a CameraInfo, or raise `InvalidInput`.

    A CameraInfo describes two images: the raw one by `k` and `d`, and the rectified one by `p`.

    Args:
        info: the sensor_msgs/CameraInfo.
        image_topic: the topic of the images, whose name tells which of the two they are.
    """
    k = info.k
    p = info.p
    raw = k[0], k[4], k[2], k[5]
    rectified = (p[0], p[5], p[2], p[6]) if len(p) == 12 and p[0] else raw
    distortion = None
    if k[0] and not _is_rectified(image_topic, has_own_projection=rectified != raw):
        distortion = read_distortion(info)
    fx, fy, cx, cy = map(float, raw if distortion else rectified)
    if not (0 < fx < math.inf and 0 < fy < math.inf and math.isfinite(cx + cy)):
        raise InvalidInput(f"the camera is not calibrated: its focal lengths are {fx:g} and {fy:g}")

    roi = info.roi
    across = int(info.binning_x) or 1
    down = int(info.binning_y) or 1
    return Intrinsics(
        frame=info.header.frame_id.lstrip("/"),
        width=int(roi.width or info.width) // across,
        height=int(roi.height or info.height) // down,
        fx=fx / across,
        fy=fy / down,
        cx=(cx - roi.x_offset + 0.5) / across - 0.5,
        cy=(cy - roi.y_offset + 0.5) / down - 0.5,
        distortion=distortion,
        fault=_implausibility(int(info.width), int(info.height), fx, fy, cx, cy),
    )


def _is_rectified(topic: str, has_own_projection: bool) -> bool:
    """Whether the images on `topic` are rectified.

    No message says so, but by convention such a topic is called `image_rect` or `image_rect_raw`, and any other
    `image_raw`. If the name says neither, the matrices decide, since a driver that does not rectify copies `k` to `p`.
    """
    words = set(re.split("[/_]", topic))
    if words & {"rect", "rectified", "undistorted"}:
        return True
    return has_own_projection and "raw" not in words


def _implausibility(width: int, height: int, fx: float, fy: float, cx: float, cy: float) -> str | None:
    """Why a calibration cannot belong to the whole image, or None. The arguments are in pixels."""
    for centre, side in ((cx, width), (cy, height)):
        if abs(centre + 0.5 - side / 2) > _MOST_OFF_CENTRE * side + 0.5:
            return (
                f"the CameraInfo's principal point ({cx:g}, {cy:g}) is far from the middle of {width} x {height}"
                " pixels; calibrate for this resolution, or give a crop in roi"
            )
    for focal_length in (fx, fy):
        view = math.degrees(2 * math.atan(max(width, height) / 2 / focal_length))
        if not _NARROWEST_VIEW <= view <= _WIDEST_VIEW:
            return (
                f"the CameraInfo's focal length of {focal_length:g} gives {width} x {height} pixels a view of"
                f" {view:.3g} degrees; it must be in pixels"
            )
    return None
