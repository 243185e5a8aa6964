"""The subscription to the driver's commands, and the signals that end a node."""

import signal

import pytest

from ros_messages import twist
from se2_cbf_filter.ros.runtime import executor, main, spinner
from se2_cbf_filter.ros.runtime.command_topic import CommandTopic, QueueTime

from geometry_msgs.msg import Twist  # isort: skip
from rclpy.duration import Duration  # isort: skip
from std_srvs.srv import Trigger  # isort: skip


@pytest.fixture
def spinner_for(either_executor, monkeypatch):
    """For nodes in this process, which has read rclpy's version already."""
    for module in (executor, spinner):
        monkeypatch.setattr(module, "IS_TESTED", not either_executor)
    return executor.spinner_for


def test_a_request_waits_while_the_node_does_not_serve(bench, spinner_for):
    node = bench.add_node("server")
    served = []
    node.create_service(Trigger, "ask", lambda request, response: served.append(request) or response)
    client = bench.node.create_client(Trigger, "ask")
    bench.until(client.service_is_ready, 30)
    client.call_async(Trigger.Request())
    starting = spinner_for(node, serves=False)
    for _ in range(4):
        starting.spin_once()
    assert not served
    running = spinner_for(node)
    bench.until(lambda: running.spin_once() or served, 20)


def test_each_command_comes_once_and_one_that_best_effort_loses_comes_all_the_same(bench, spinner_for):
    node = bench.add_node("listener")
    speeds = []
    topic = CommandTopic(node, Twist, "command", lambda message, waited: speeds.append(message.linear.x))
    (best_effort,) = node.subscriptions
    publisher = bench.node.create_publisher(Twist, "command", 1)
    bench.until(lambda: topic.update() or publisher.get_subscription_count() == 2, 30)

    def send(speed):
        publisher.publish(twist(speed))
        assert publisher.wait_for_all_acked(Duration(seconds=20))

    def read():
        reader = spinner_for(node, serves=False)
        for _ in range(4):
            reader.spin_once()

    send(0.5)
    read()
    assert speeds == [0.5]
    send(0.0)
    bench.until(lambda: best_effort.handle.take_message(Twist, True), 20)  # as though the link had dropped it
    read()
    assert speeds == [0.5, 0.0]

    bench.node.destroy_publisher(publisher)
    bench.until(lambda: topic.update() or topic.has_just_lost_publishers, 30)


def test_the_publishers_of_a_remapped_topic_are_found(bench):
    node = bench.add_node("listener", arguments=["--ros-args", "-r", "command:=cmd_vel", "-r", "cmd_vel:=cmd_vel_safe"])
    topic = CommandTopic(node, Twist, "command", lambda message, waited: None)
    publisher = bench.node.create_publisher(Twist, "cmd_vel", 1)
    bench.until(lambda: topic.update() or publisher.get_subscription_count() == 2, 30)


@pytest.mark.parametrize("skew", [0.0, -30.0, 30.0])
def test_a_backlog_is_as_old_as_it_is_whatever_the_senders_clock_says(skew):
    queue_time = QueueTime()
    for now in (100.0, 100.5, 101.0, 101.5):
        assert queue_time.waited(now + skew, now, now) == pytest.approx(0)
    for sent in (101.6, 101.7):  # The process was frozen, so they were received only on waking.
        assert queue_time.waited(sent + skew, 103.0, 103.0) == pytest.approx(103.0 - sent)
    assert queue_time.waited(103.1 + skew, 103.1, 103.1) == pytest.approx(0)


def test_a_sender_whose_clock_steps_back_is_soon_believed_again():
    queue_time = QueueTime()
    queue_time.waited(100.0, 100.0, 100.0)
    waits = [queue_time.waited(now - 60, now, now) for now in (100.5, 101.1, 102.2)]
    assert waits == pytest.approx([60, 60, 0])


@pytest.mark.parametrize("inherited", [signal.SIG_IGN, signal.SIG_DFL], ids=["nohup", "terminal"])
def test_a_hang_up_ends_the_node_unless_it_was_being_ignored(inherited):
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    try:
        signal.signal(signal.SIGHUP, inherited)
        main._on_stop_signals(print)
        assert signal.getsignal(signal.SIGTERM) is print
        assert (signal.getsignal(signal.SIGHUP) is print) == (inherited == signal.SIG_DFL)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
