from contextlib import suppress
from pathlib import Path
from random import Random

import numpy as np
import pytest

from minicast.common.errors import InputError
from minicast.common.files.text import Text, load_text
from minicast.experiments.inspection.movement import describe_if_movement
from minicast.topologies.formats.ns2_movement import parse_movement

START = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n"
WALK = START + '$ns_ at 1.0 "$node_(0) setdest 100 0 10"\n'


def text(content):
    return Text(Path("walk.tcl"), content)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (WALK, {0: (0, 0, 0), 1: (0, 0, 0), 6: (50, 0, 0), 11: (100, 0, 0), 99: (100, 0, 0)}),
        # It turns where it has got to.
        (WALK + '$ns_ at 4 "$node_(0) setdest 30 40 20"', {4: (30, 0, 0), 5: (30, 20, 0), 11: (30, 40, 0)}),
        (WALK + '$ns_ at 3 "$node_(0) setdest 500 500 0.00"', {3: (20, 0, 0), 9: (20, 0, 0)}),
        (WALK + '$ns_ at 3 "$node_(0) set Y_ 7"', {2.5: (15, 0, 0), 3: (20, 7, 0), 9: (20, 7, 0)}),
        (WALK + '$ns_ at 1 "$node_(0) setdest 0 8 2"', {3: (0, 4, 0)}),
        (WALK + '$ns_ at 20 "$node_(0) setdest 0 0 1e2"', {19: (100, 0, 0), 20.5: (50, 0, 0)}),
        (
            '$ns_ at 2 "$node_(0) setdest 5 1 1 ";\n' + START + "$node_(0) set X_ 5 # x\n$node_(0) set Z_ 2",
            {9: (5, 1, 2)},
        ),
        ('$ns_ at 6 "$node_(0) setdest 50 9 9"\n' + WALK, {7: (50, 9, 0)}),
    ],
)
def test_a_node_is_where_its_moves_take_it(content, expected):
    positions = parse_movement(text(content)).routes[0].positions(np.array(list(expected), dtype=float))
    assert positions == pytest.approx(np.array(list(expected.values())))


def test_a_description_sums_the_nodes_and_names_what_it_left_out():
    others = '$god_ set-dist 0 1 2\n$ns_ at 2 "$node_(7) setdest 3 4 1"\n$ns_ at 30 "$node_(7) set X_ 900"'
    found = describe_if_movement(text(WALK + others))
    unused, missing = found.pop("notes")
    assert found == {"kind": "movement", "nodes": 2, "moves": 3, "duration_s": 30, "distance_m": 105}
    assert "god_" in unused and "node 7" in missing


def test_other_files_are_left_to_other_readers():
    assert describe_if_movement(text("# $node_(0) set X_ 1\ntime,rate\n0,1\n")) is None


def test_a_file_of_bonnmotion(reference_data):
    found = describe_if_movement(load_text(reference_data / "field/mobility/default.ns_movements"))
    assert (found["nodes"], found["moves"], found["distance_m"]) == (1, 6, pytest.approx(56.014, abs=1e-3))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('$ns_ at 1 "$node_(0) setdest 1 2"', "x, y and a speed"),
        ('$ns_ at 1 "$node_(0) setdest 1 2 -3"', "speed -3 is negative"),
        ('$ns_ at -1 "$node_(0) setdest 1 2 3"', "time -1 is negative"),
        ("$node_(0) setdest 1 2 3", "no time"),
        ("$node_(0) set X_ nan", "not a number"),
        ("$node_(0) set X_ 1,5", "decimal point"),
        ("$node_(0) set X_ 1e999", "too large"),
        ("exec reboot", "neither places nor moves"),
    ],
)
def test_a_bad_line_is_refused_by_its_number(line, cause):
    with pytest.raises(InputError, match=f"walk.tcl: line 3: .*{cause}"):
        parse_movement(text(START + line))


def test_a_mutated_file_gives_finite_positions_or_a_clear_error():
    random, read = Random(1), 0
    for _ in range(2500):
        characters = list(WALK + '$ns_ at 4 "$node_(0) set Y_ 7"\n$ns_ at 4 "$node_(0) setdest 1 1 1e-9"')
        for _ in range(random.randint(1, 2)):
            characters[random.randrange(len(characters))] = random.choice(["", *'0019-.e" \n#$', "e-320", "e11"])
        with suppress(InputError):
            for route in parse_movement(text("".join(characters))).routes.values():
                assert list(route.times_s) == sorted(route.times_s)
                assert np.isfinite(route.positions(np.arange(20.0))).all()
                read += 1
    assert read > 50
