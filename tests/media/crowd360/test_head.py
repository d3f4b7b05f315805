import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.common.errors import InputError
from minicast.media.sphere.head import generate_heads
from minicast.media.sphere.head_file import read_head_file, read_heads


def written(folder, text):
    path = folder / "head.csv"
    path.write_text(text)
    return path


def test_quaternions_agree_with_the_authors_own_gaze_table(reference_data):
    file = read_head_file(reference_data / "head/wu2017/Experiment_2/2/video_3.csv.gz")
    gaze = read_head_file(reference_data / "head/wu2017/demo_gaze_video_3.csv")
    assert (file.samples, file.duration_s) == (32381, 361.335)
    assert (gaze.samples, len(gaze.traces)) == (1095, 48)
    theirs = gaze.traces[11]
    (yaw, pitch), (their_yaw, their_pitch) = file.traces[0].at(theirs.times_s), theirs.at(theirs.times_s)
    assert np.median(np.abs(yaw - their_yaw)) < 0.3
    assert np.median(np.abs(pitch - their_pitch)) < 0.3


def test_stale_first_rows_are_dropped(reference_data):
    file = read_head_file(reference_data / "head/wu2017/Experiment_1/2/video_0.csv")
    times_s = file.traces[0].times_s
    assert file.samples == 14735
    assert times_s[0] < 0.5 and times_s[-1] == 164.215 and np.all(np.diff(times_s) > 0)
    assert any("backward 14 times" in note for note in file.notes)


def test_a_turn_across_the_seam_takes_the_short_way_and_the_trace_repeats(tmp_path):
    trace = read_head_file(written(tmp_path, "time_s,yaw,pitch\n0,170,0\n2,-170,20\n")).traces[0]
    assert trace.at(0.5) == pytest.approx((175, 5))
    assert trace.at(1.5) == trace.at(3.5) == pytest.approx((-175, 15))


def test_units_come_from_the_header(tmp_path):
    trace = read_head_file(written(tmp_path, "Pitch (rad);Yaw (rad);Time [ms]\n0;0;0\n0,5;1,0;500\n")).traces[0]
    assert trace.at(0.5) == pytest.approx((57.2958, 28.6479), abs=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,yaw,pitch\n0,0.1,0.2\n1,3,0.4\n", "degrees or radians"),
        ("time,yaw,pitch\n0,10,20\n33,30,4\n66,30,4\n", "seconds or milliseconds"),
        ("time,yaw,pitch\n0,10,20\n1,30,140\n", "line 3"),
        ("time,yaw\n0,10\n", "no column is named 'pitch'"),
        ("PlaybackTime," + ",".join(f"UnitQuaternion.{axis}" for axis in "xyzw") + "\n0,0,0,0,0\n", "length 0"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_head_file(written(tmp_path, text))


def test_a_folder_is_read_in_numeric_order_and_other_tables_are_passed_over(tmp_path):
    (tmp_path / "0-videos.csv").write_text("number,title\n1,match\n")
    for person in (10, 2):
        (tmp_path / f"{person}.csv").write_text(f"time_s,yaw_deg,pitch_deg\n0,{person},0\n")
    traces, notes = read_heads([tmp_path], 3)
    assert [trace.at(5)[0] for trace in traces] == [2, 10, 2]
    assert "2 head traces for 3" in notes[-1]


@given(st.integers(0, 50), st.integers(0, 4), st.text("0123456789.,-e\n nx", max_size=4))
def test_a_damaged_file_gives_angles_or_a_clear_error(tmp_path, position, length, insert):
    text = "time_s,yaw_deg,pitch_deg\n0,10,5\n0.5,20,-5\n1,200,0\n"
    try:
        file = read_head_file(written(tmp_path, text[:position] + insert + text[position + length :]))
    except InputError as error:
        assert "head.csv" in str(error)
    else:
        yaw, pitch = file.traces[0].at(np.arange(4.0))
        assert np.all(np.abs(yaw) <= 180) and np.all(np.abs(pitch) <= 90)


def test_generated_heads_stray_around_a_common_point():
    yaws, pitches = zip(
        *((head.yaws_deg, head.pitches_deg) for head in generate_heads(40, 300, np.random.default_rng(1))), strict=True
    )
    assert np.std(yaws, axis=0).mean() == pytest.approx(30, rel=0.1)
    assert np.std(pitches) == pytest.approx(10, rel=0.1)
    assert np.abs(np.diff(yaws)).max() < 15


def test_angles_and_quaternions_of_one_person_agree(reference_data):
    angles, quaternions = (
        read_head_file(reference_data / f"field/head/corbillon18_user1_{kind}.txt") for kind in ("euler", "quaternion")
    )
    assert (angles.samples, round(angles.duration_s, 3), quaternions.samples) == (765, 13.511, 589)
    times_s = np.arange(0, 10.5, 0.05)
    difference = np.subtract(angles.traces[0].at(times_s), quaternions.traces[0].at(times_s))
    yaw_error, pitch_error = np.abs((difference + 180) % 360 - 180).max(axis=1)
    assert yaw_error < 2 and pitch_error < 6  # the files differ by about the roll
    assert "not used: viewpoint, roll" in " ".join(angles.notes)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time yaw pitch\n0 0.2 0.1\n1 1.5708 6.0214\n2 4 0\n", (90, -15)),
        ("time,yaw,pitch\n0,10,5\n1,90,345\n2,0,0\n", (90, -15)),
        ("time,yaw,pitch,roll\n0,5,150,0\n1,15,90,0\n2,350,200,0\n", (90, -15)),
        ("timestamp w x y z\n0 1 0 0 0\n1 .70106 .09230 .70106 -.09230\n2 1 0 0 0\n", (90, -15)),
        ("t,qx,qy,qz,qw\n0,0,0,0,1\n1,-.09230,.09230,.70106,.70106\n2,0,0,0,1\n", (90, -15)),
    ],
    ids=["unsigned radians", "unsigned degrees", "unity's order", "y up", "z up"],
)
def test_conventions_are_told_from_the_movement(tmp_path, text, expected):
    assert read_head_file(written(tmp_path, text)).traces[0].at(1) == pytest.approx(expected, abs=0.01)
