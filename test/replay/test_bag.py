import shutil
import sqlite3
from pathlib import Path

import pytest
import yaml
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from bags import STORE, at_a_wall, twist, write
from se2_cbf_filter.errors import InvalidInput
from se2_cbf_filter.replay.bag import Bag
from se2_cbf_filter.replay.storage import zstd

ALL = len(list(at_a_wall()))


def read(path):
    """The times of the messages that can be read, and the damage."""
    with Bag(Path(path)) as bag:
        return [time for _, time, _ in bag.messages(bag.types)], bag.damage


def data_file(folder, storage, messages=None):
    return next(Path(write(folder, messages or at_a_wall(), storage)).glob(f"{folder.name}.*"))


@pytest.mark.parametrize("storage", StoragePlugin)
def test_the_later_the_cut_the_more_is_read(storage, tmp_path):
    file = data_file(tmp_path / "bag", storage)
    whole = file.read_bytes()
    everything, _ = read(file)
    counts = []
    for share in (0.6, 0.8):
        file.write_bytes(whole[: int(share * len(whole))])
        times, damage = read(tmp_path / "bag")
        assert times == everything[: len(times)]
        assert f"{file.name} is cut short" in damage
        counts.append(len(times))
    assert 0.2 * ALL < counts[0] < counts[1] < ALL


def test_a_killed_recorders_compressed_chunks_are_read(tmp_path):
    writer = Writer(tmp_path / "bag", version=9, storage_plugin=StoragePlugin.MCAP)
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/cmd_vel", twist(0).__msgtype__, typestore=STORE)
        for time in range(50):
            writer.write(connection, time, STORE.serialize_cdr(twist(time), connection.msgtype))
    (tmp_path / "bag/metadata.yaml").unlink()
    (file := tmp_path / "bag/bag.mcap").write_bytes(file.read_bytes()[:-100])
    times, damage = read(tmp_path / "bag")
    assert (len(times), "recorder is killed" in damage) == (50, True)


def test_a_killed_recorders_write_ahead_log_is_read_and_left_as_it_is(tmp_path):
    database = sqlite3.connect(data_file(tmp_path / "open", StoragePlugin.SQLITE3), isolation_level=None)
    database.execute("PRAGMA journal_mode = WAL")
    database.execute(
        "INSERT INTO messages (topic_id, timestamp, data) SELECT topic_id, timestamp + 4e9, data FROM messages"
    )
    shutil.copytree(tmp_path / "open", tmp_path / "killed")
    database.close()
    before = {file: file.read_bytes() for file in (tmp_path / "killed").iterdir()}
    assert len(read(tmp_path / "killed")[0]) == 2 * ALL
    assert {file: file.read_bytes() for file in (tmp_path / "killed").iterdir()} == before


@pytest.mark.parametrize("left", [0, 20, 40_000])
def test_one_cut_part_costs_only_itself(left, tmp_path):
    names = [f"part{number}.mcap" for number in range(3)]
    for number, name in enumerate(names):
        messages = [(topic, time + 4 * number, message) for topic, time, message in at_a_wall()]
        data = data_file(tmp_path / str(number), StoragePlugin.MCAP, messages).read_bytes()
        (tmp_path / name).write_bytes(data[:left] if number == 1 else data)
    (tmp_path / "metadata.yaml").write_text(yaml.dump({"rosbag2_bagfile_information": {"relative_file_paths": names}}))
    times, damage = read(tmp_path)
    assert (len(times) > 2 * ALL, len(times) >= 2 * ALL, times == sorted(times)) == (left > 20, True, True)
    assert "part1.mcap" in damage


@pytest.mark.parametrize("storage", StoragePlugin)
def test_a_lone_compressed_file_is_read(storage, tmp_path):
    file = data_file(tmp_path / "bag", storage)
    (packed := tmp_path / f"{file.name}.zstd").write_bytes(zstd.compress(file.read_bytes()))
    assert read(packed) == (read(file)[0], "")


def test_messages_compressed_one_by_one_are_read(tmp_path):
    writer = Writer(tmp_path / "bag", version=9)
    writer.set_compression(CompressionMode.MESSAGE, CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/cmd_vel", twist(0).__msgtype__, typestore=STORE)
        writer.write(connection, 10**9, STORE.serialize_cdr(twist(1), connection.msgtype))
    assert read(tmp_path / "bag") == ([1.0], "")


def test_service_events_and_a_metadata_file_that_disagrees_cost_no_topic(tmp_path):
    with Writer(tmp_path / "bag", version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        events = writer.add_connection(
            "/add/_service_event", "a/srv/Add_Event", msgdef="int64 a\n---\n", rihs01="RIHS01_"
        )
        commands = writer.add_connection("/cmd_vel", twist(0).__msgtype__, typestore=STORE)
        writer.write(events, 10**9, b"0")
        writer.write(commands, 10**9, STORE.serialize_cdr(twist(1), commands.msgtype))
    metadata = tmp_path / "bag/metadata.yaml"
    metadata.write_text(metadata.read_text().replace("/cmd_vel", "/renamed"))
    assert read(tmp_path / "bag") == ([1.0], "")


def test_a_message_that_does_not_fit_its_type_is_named_and_costs_no_other(tmp_path):
    database = sqlite3.connect(data_file(tmp_path / "bag", StoragePlugin.SQLITE3), isolation_level=None)
    database.execute("UPDATE messages SET data = substr(data, 1, 20) WHERE id = 2")
    database.close()
    times, damage = read(tmp_path / "bag")
    assert len(times) == ALL - 1
    assert "/wheels has messages that do not fit its own definition of nav_msgs/msg/Odometry" in damage


@pytest.mark.parametrize("name", ["a.mcap", "a.db3", "a.bag", "a.mcap.zstd", "a.txt"])
def test_what_is_no_bag_is_refused(name, tmp_path):
    (tmp_path / name).write_text("not a bag at all\n" * 20)
    with pytest.raises(InvalidInput, match=f"unknown format: {name} cannot be read"):
        read(tmp_path / name)
