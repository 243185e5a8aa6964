import io
from dataclasses import replace

import numpy as np
import pytest

from se2_cbf_filter import Cause, Ellipses, Footprint, Status, Unicycle
from se2_cbf_filter.control.filter.result import FilterResult
from se2_cbf_filter.pipeline.decision import Decision
from se2_cbf_filter.replay import page
from se2_cbf_filter.replay.events import LISTED, Events, Kind
from se2_cbf_filter.replay.explanation import explain
from se2_cbf_filter.replay.playback import Tick
from se2_cbf_filter.replay.tick_log import TickLog

BOX = Footprint([(0.5, 0.3), (-0.5, 0.3), (-0.5, -0.3), (0.5, -0.3)])
POST = Ellipses([(1, 0)], [(0.1, 0.1)])


def stopped(time, reason):
    return Tick(time, None, np.zeros(3), Decision(None, "stopped", reason), np.empty((0, 2)))


def slowed(time, speed=0.2, obstacle=POST, yaw=0.0, points=()):
    result = FilterResult(np.array([speed, 0]), Status.BRAKING, 0.4, 0, 0)
    decision = Decision((speed, 0, 0), "braking", "scan", result, obstacle, cause=Cause.OBSTACLE)
    return Tick(
        time, np.array([0, 0, yaw]), np.array([0.5, 0, 0]), decision, np.reshape(points, (-1, 2)), footprint=BOX
    )


def events_of(ticks):
    events = Events(0.05, Unicycle().limits())
    for tick in ticks:
        events.add(tick)
    return events


def test_text_in_the_csv_is_no_formula():
    TickLog(file := io.StringIO()).add(stopped(0.0, "=1+1"))
    assert file.getvalue().rstrip().endswith(",'=1+1,none")


def test_stops_for_one_cause_are_counted_together_and_keep_their_figures():
    events = events_of(stopped(0.0, reason) for reason in ("scan: 0.52 s old", "scan: 0.57 s old", "odom: 0.52 s old"))
    assert events.ticks[Kind.BAD_INPUT] == {"scan: 0.52 s old": 2, "odom: 0.52 s old": 1}
    assert events.counts[Kind.BAD_INPUT] == 2


def test_the_longest_comes_first_and_shows_its_deepest_cut():
    events = events_of([slowed(1.0), slowed(5.0, 0.4), slowed(5.5, 0.1), slowed(6.0, 0.3)]).longest()
    assert [(event.start, event.end, event.key.time) for event in events] == [(5.0, 6.05, 5.5), (1.0, 1.05, 1.0)]


def test_of_very_many_events_the_longest_are_kept():
    events = events_of([slowed(0.0), slowed(0.5), *(slowed(2.0 * number) for number in range(1, 1000))])
    assert (events.counts.total(), len(events.longest()), events.longest()[0].start) == (1000, LISTED, 0.0)


@pytest.mark.parametrize(
    ("tick", "words"),
    [
        (
            slowed(0),
            "asked for 0.50 m/s forwards, and the filter braked to 0.20 m/s forwards: an obstacle was 0.40 m ahead.",
        ),
        (slowed(0, 0.0, yaw=np.pi / 2), "held the robot still: an obstacle was 0.60 m to the right."),
        (slowed(0, obstacle=Ellipses([(-1, 0)], [(0.1, 0.1)], velocity=[(0.8, 0)])), "at 0.8 m/s was 0.40 m behind."),
    ],
)
def test_the_reason_is_a_sentence(tick, words):
    assert explain(events_of([tick]).longest()[0]).endswith(words)


def test_the_sentence_names_the_zone_that_reduced_the_command():
    tick = slowed(0)
    reason = "something is in zone near, which slows the command to 40 %"
    result = replace(tick.decision.result, status=Status.MODIFIED, limiting=None)
    tick = tick._replace(decision=Decision((0.2, 0, 0), "modified", reason, result, POST, "near", Cause.ZONE))
    assert explain(events_of([tick]).longest()[0]).endswith(f"changed it to 0.20 m/s forwards: {reason}.")


def test_an_obstacle_that_cuts_what_a_zone_left_is_named_too_and_gets_the_lost_time():
    tick = slowed(0, 0.0)
    decision = tick.decision._replace(reason="something is in zone near; scan at (1, 0)", zone="near")
    events = events_of([tick._replace(decision=decision)])
    assert explain(events.longest()[0]).endswith("something is in zone near; an obstacle was 0.40 m ahead.")
    assert list(events.lost) == ["walls and other still things"]


def test_a_long_bag_gives_fewer_snapshots_but_keeps_each_events_own(monkeypatch):
    monkeypatch.setattr(page, "_MOST_POINTS", 1000)
    ticks = [slowed(number / 20, 0.1 if number == 333 else 0.2, points=[(number / 50, 1)]) for number in range(500)]
    gathered = page.Page()
    log = TickLog(io.StringIO())
    for tick in ticks:
        gathered.add(tick)
        log.add(tick)
    snapshots = gathered.recording(log, events_of(ticks).longest(), 0.05).snapshots
    assert len(snapshots) < 65
    assert max(np.diff([0, *(each.time for each in snapshots), 25])) < 1
    assert [each.returns[0, 0] for each in snapshots if each.time == 333 / 20] == [pytest.approx(6.66)]


def test_events_add_up_to_the_total_though_the_filter_pauses_in_them():
    events = events_of([slowed(1.0), slowed(1.05), slowed(1.9), slowed(5.0)])
    assert [event.seconds for event in events.longest()] == pytest.approx([0.15, 0.05])
    assert events.seconds(Kind.INTERVENTION) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("cause", "changes", "lost_to"),
    [
        (Cause.OBSTACLE, {}, "walls and other still things"),
        (Cause.MOVING_OBSTACLE, {}, "people and other moving things"),
        (Cause.REMEMBERED_POINT, {}, "remembered things"),
        (Cause.DROP, {}, "drops"),
        (Cause.KEEP_OUT, {}, "keep-out areas"),
        (Cause.ZONE, {"limiting": None}, "warning zones"),
        (Cause.SPEED_LIMIT, {"limiting": None}, "the speed limit"),
        (Cause.UNSEEN_SPACE, {"limiting": None, "unseen": True}, "unseen space"),
    ],
)
def test_time_lost_is_the_share_of_the_command_that_was_cut_and_goes_to_its_cause(cause, changes, lost_to):
    tick = slowed(0.0)
    decision = tick.decision._replace(cause=cause, result=replace(tick.decision.result, **changes))
    assert events_of([tick._replace(decision=decision)]).lost == {lost_to: pytest.approx(0.6 * 0.05)}
