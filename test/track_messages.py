"""Messages of other projects' trackers: the real ones where their packages are installed."""

import numpy as np

from ros_messages import header, pose, real_or_plain, vector

from geometry_msgs.msg import Point32, Polygon, PoseWithCovariance, TwistWithCovariance  # isort: skip


def detections(stamp, places, size=(0.4, 0.4, 1), yaw=0):
    """A vision_msgs/Detection3DArray with a box at each of `places`. In this module, `stamp` is a whole header."""
    array = real_or_plain("vision_msgs", "Detection3DArray")
    detection = real_or_plain("vision_msgs", "Detection3D")
    bounding_box = real_or_plain("vision_msgs", "BoundingBox3D")
    boxes = [bounding_box(center=pose(x, y, yaw), size=vector(*size)) for x, y in places]
    return array(header=stamp, detections=[detection(header=header(0, ""), id="", bbox=box) for box in boxes])


def derived_objects(stamp, at, twist):
    """A derived_object_msgs/ObjectArray with one cylinder, of radius 0.3 m, at the pose `at`."""
    array = real_or_plain("derived_object_msgs", "ObjectArray")
    tracked_object = real_or_plain("derived_object_msgs", "Object")
    cylinder = real_or_plain("shape_msgs", "SolidPrimitive")(type=3, dimensions=[1.8, 0.3])
    tracked = tracked_object(header=stamp, id=7, detection_level=1, pose=at, twist=twist, shape=cylinder)
    return array(header=stamp, objects=[tracked])


def autoware_objects(stamp, at, twist, corners=()):
    """Autoware's TrackedObjects with one object at the pose `at`: a polygon with `corners`, or a box of 4 by 2 m."""
    array = real_or_plain("autoware_perception_msgs", "TrackedObjects")
    tracked_object = real_or_plain("autoware_perception_msgs", "TrackedObject")
    kinematics = real_or_plain("autoware_perception_msgs", "TrackedObjectKinematics")
    shape = real_or_plain("autoware_perception_msgs", "Shape")
    outline = Polygon(points=[Point32(x=float(x), y=float(y)) for x, y in corners])
    tracked = tracked_object(
        object_id=real_or_plain("unique_identifier_msgs", "UUID")(uuid=np.arange(16, dtype=np.uint8)),
        kinematics=kinematics(
            pose_with_covariance=PoseWithCovariance(pose=at), twist_with_covariance=TwistWithCovariance(twist=twist)
        ),
        shape=shape(type=2 if corners else 0, footprint=outline, dimensions=vector(4, 2, 1.5)),
    )
    return array(header=stamp, objects=[tracked])
