"""Messages of other projects' trackers: the real ones where their packages are installed."""

import numpy as np

from ros_messages import header, pose, real_or_plain, vector

from geometry_msgs.msg import Point32, Polygon, PoseWithCovariance, TwistWithCovariance  # isort: skip


def detections(stamp, places, size=(0.4, 0.4, 1), yaw=0):
    array, detection, box = (
        real_or_plain("vision_msgs", n) for n in ("Detection3DArray", "Detection3D", "BoundingBox3D")
    )
    boxes = [box(center=pose(x, y, yaw), size=vector(*size)) for x, y in places]
    return array(header=stamp, detections=[detection(header=header(0, ""), id="", bbox=each) for each in boxes])


def derived_objects(stamp, at, twist):
    array, thing = (real_or_plain("derived_object_msgs", name) for name in ("ObjectArray", "Object"))
    cylinder = real_or_plain("shape_msgs", "SolidPrimitive")(type=3, dimensions=[1.8, 0.3])
    return array(
        header=stamp, objects=[thing(header=stamp, id=7, detection_level=1, pose=at, twist=twist, shape=cylinder)]
    )


def autoware_objects(stamp, at, twist, corners=()):
    names = ("TrackedObjects", "TrackedObject", "TrackedObjectKinematics", "Shape")
    array, thing, kinematics, shape = (real_or_plain("autoware_perception_msgs", name) for name in names)
    outline = Polygon(points=[Point32(x=float(x), y=float(y)) for x, y in corners])
    tracked = thing(
        object_id=real_or_plain("unique_identifier_msgs", "UUID")(uuid=np.arange(16, dtype=np.uint8)),
        kinematics=kinematics(
            pose_with_covariance=PoseWithCovariance(pose=at), twist_with_covariance=TwistWithCovariance(twist=twist)
        ),
        shape=shape(type=2 if corners else 0, footprint=outline, dimensions=vector(4, 2, 1.5)),
    )
    return array(header=stamp, objects=[tracked])
