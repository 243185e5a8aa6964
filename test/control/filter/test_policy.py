import pytest

from brute_force import CHAIR
from driving import NOSE
from se2_cbf_filter import Ellipses, Footprint, SafetyFilter, Unicycle

ONCOMING = Ellipses([(NOSE + 0.5, 0)], [(0.2, 3)], velocity=[(-3, 0)])  # no command passes the check


@pytest.mark.parametrize(
    ("moving", "asked", "sent"),
    [((1, 0), (1, 0), (0.925, 0)), ((1, 0), (0, 0), (0, 0)), ((1, 0.5), (0, 0), (0.925, 0.4625))],
    ids=["driving on", "a straight stop", "a stop in a turn"],
)
def test_when_nothing_passes_the_robot_keeps_to_the_path_that_was_last_checked(moving, asked, sent):
    guard = SafetyFilter(Footprint(CHAIR), Unicycle())
    guard.step((0, 0, 0), moving, moving, Ellipses())
    assert guard.step((0, 0, 0), moving, asked, ONCOMING).command.tolist() == pytest.approx(sent)
