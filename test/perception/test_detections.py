import numpy as np
import pytest

from se2_cbf_filter import Ellipses, InvalidInput
from se2_cbf_filter.perception.tracking.detections import DetectionTracker

EPOCH = 1.8e9


def discs(centers):
    return Ellipses(centers, np.full((len(centers), 2), 0.2))


def lattice(side):
    return np.mgrid[:side, :side].reshape(2, -1).T.astype(float)


def walked(stamps, speed=1.0):
    """A tracker that has seen one thing move along x, and its last answer."""
    tracker = DetectionTracker()
    return tracker, [tracker.update(discs([(speed * t, 0)]), EPOCH + t) for t in stamps][-1]


@pytest.mark.parametrize("rate", [1, 10, 100])
@pytest.mark.parametrize("speed", [0.15, 1.4, 5])
def test_steady_motion_is_measured(rate, speed):
    _, seen = walked(np.arange(0, 2.5, 1 / rate), speed)
    np.testing.assert_allclose(seen.velocity, [(speed, 0)], atol=1e-4)
    assert seen.ids.tolist() == [0]


def test_a_turn_is_followed_within_a_third_of_a_second():
    tracker, _ = walked(np.arange(21) / 20)
    for t in np.arange(1, 7) / 20:
        seen = tracker.update(discs([(1, t)]), EPOCH + 1 + t)
    np.testing.assert_allclose(seen.velocity, [(0, 1)], atol=1e-4)


def test_shapes_and_rows_are_kept():
    given = Ellipses([(0, 0), (3, 1)], [(0.1, 0.2), (0.5, 0)], yaw=[1, 2], yaw_rate=[0.3, 0])
    np.testing.assert_array_equal(DetectionTracker().update(given, 0).table, given.table)


def test_noisy_still_things_stay_still_though_the_sender_renumbers_them():
    rng, tracker, places = np.random.default_rng(0), DetectionTracker(), 0.4 * lattice(10)
    ids = tracker.update(discs(places), 0, range(100)).ids
    for step in range(1, 60):
        order = rng.permutation(100)
        seen = tracker.update(discs(places[order] + rng.normal(0, 0.02, (100, 2))), step / 10, range(100))
        assert not seen.velocity.any()
        np.testing.assert_array_equal(seen.ids, ids[order])


def test_keys_settle_a_close_call():
    for keys, ids in [(None, [1, 0]), ("ab", [0, 1])]:
        tracker = DetectionTracker()
        tracker.update(discs([(0, 0), (0.3, 0)]), 0, keys)
        assert tracker.update(discs([(0.18, 0.1), (0.12, -0.1)]), 0.1, keys).ids.tolist() == ids


def test_a_jump_starts_a_new_track_whatever_the_key_says():
    tracker = DetectionTracker()
    for step in range(5):
        tracker.update(discs([(0, 0)]), step / 10, ["a"])
    seen = tracker.update(discs([(0.6, 0)]), 0.5, ["a"])
    assert (seen.ids.tolist(), seen.velocity.tolist()) == ([1], [[0, 0]])


def test_an_absent_detection_keeps_its_id_but_is_not_reported():
    tracker, _ = walked(np.arange(6) / 10)
    assert len(tracker.update(Ellipses(), EPOCH + 0.8, [])) == 0
    assert tracker.update(discs([(1.2, 0)]), EPOCH + 1.2).ids.tolist() == [0]


@pytest.mark.parametrize("odd", [0.5, 0.3, 0.5 + 1e-6])
def test_a_repeated_or_late_stamp_does_no_harm(odd):
    for rest in ([], [0.6]):
        _, seen = walked([0, 0.1, 0.2, 0.3, 0.4, 0.5, odd, *rest])
        np.testing.assert_allclose(seen.velocity, [(1, 0)], atol=1e-4)


@pytest.mark.parametrize("leap", [-100, 100])
def test_a_leap_of_the_clock_starts_afresh(leap):
    tracker, _ = walked(np.arange(6) / 10)
    assert not tracker.update(discs([(0.6, 0)]), EPOCH + leap).velocity.any()
    np.testing.assert_allclose(tracker.update(discs([(0.6, 0.2)]), EPOCH + leap + 0.2).velocity, [(0, 1)], atol=1e-4)


def test_ten_thousand_are_followed():
    tracker, velocity = DetectionTracker(), np.random.default_rng(0).choice([-1.0, 1.0], (10_000, 2))
    for t in (0, 0.1, 0.2):
        seen = tracker.update(discs(lattice(100) + t * velocity), t)
    np.testing.assert_allclose(seen.velocity, velocity, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "value"), [("detections", [(0, 0)]), ("stamp", np.nan), ("keys", [1, 2]), ("keys", [[1]]), ("keys", 3)]
)
def test_bad_input_is_refused_by_name(name, value):
    with pytest.raises(InvalidInput, match=f"^{name}"):
        DetectionTracker().update(**{"detections": discs([(0, 0)]), "stamp": 0, name: value})
