import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.common.errors import InputError
from minicast.common.files.text import load_text
from minicast.topologies.formats.graph import FileCounts
from minicast.topologies.formats.names import unique_names
from minicast.topologies.formats.raw_graph import RawNode
from minicast.topologies.formats.topology_file import parse_topology
from minicast.topologies.network import Shaping

SAMPLES = Path(__file__).parent / "samples"
GML = (SAMPLES / "zoo.gml").read_text().strip()
GRAPHML = (SAMPLES / "zoo.graphml").read_text().strip()
SNDLIB = (SAMPLES / "sndlib.txt").read_text().strip()
SNDLIB_XML = (SAMPLES / "sndlib.xml").read_text().strip()


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "topology").write_text(content)
        return parse_topology(load_text(tmp_path / "topology"))

    return read


@pytest.mark.parametrize(
    "content",
    [GML, GML.upper().replace("LONDON", "London").replace("PARIS", "Paris"), GRAPHML, SNDLIB, SNDLIB_XML],
    ids=["gml", "capitals", "graphml", "sndlib", "sndlib-xml"],
)
def test_every_format_gives_the_same_graph(read, content):
    found = read(content)
    assert [(node.name, node.position) for node in found.nodes] == [
        ("London", (-0.13, 51.51)),
        ("Paris", (2.35, 48.86)),
    ]
    (link,) = found.links
    assert (link.between, link.forward.rate_bps) == (("London", "Paris"), 155e6)
    assert link.forward.delay_s == pytest.approx(343e3 / 2e8, rel=0.005)


def test_every_repair_is_made_and_reported(read):
    found = read("""graph [
      node [ id 0 label "T&#333;ky&#333;" Longitude 140 Latitude 0 ]
      node [ id 1 label "None" ]
      node [ id 2 label "tokyo" Longitude -120 Latitude 0 ]
      node [ id 3 label "Island" ]
      edge [ source 0 target 1 LinkSpeedRaw 1e9 ] edge [ source 1 target 0 LinkSpeedRaw 2e9 ]
      edge [ source 1 target 2 ] edge [ source 2 target 2 ]
    ]""")
    assert [(node.name, node.label) for node in found.nodes] == [
        ("Tokyo-2", "Tōkyō"),
        ("node-1", "None"),
        ("tokyo", "tokyo"),
    ]
    assert found.nodes[1].position == (-170, 0)
    assert [link.forward.rate_bps for link in found.links] == [3e9, None]
    assert found.in_file == FileCounts(4, 4, 1, 2, 2, 2)
    for repair in ("itself", "'Island'", "to Tokyo-2", "neighbours (1): node-1", "merged", "without a speed"):
        assert repair in " ".join(found.notes)


def test_the_two_arcs_of_a_directed_graph_are_one_link(read):
    arcs = 'edge [ source 0 target 1 bw "10Mbit" delay "5ms" ] edge [ source 1 target 0 bw "10Mbit" delay "5ms" ]'
    (link,) = read(f"graph [ directed 1 node [ id 0 ] node [ id 1 ] {arcs} ]").links
    assert link.forward == link.backward == Shaping(10e6, delay_s=0.005)


def test_pixels_are_not_taken_for_degrees(read):
    found = read(SNDLIB.replace("-0.13 51.51", "283 248"))
    assert [node.position for node in found.nodes] == [None, None]
    assert found.links[0].forward.delay_s == 0.001
    assert "not degrees" in " ".join(found.notes)


@given(st.lists(st.text(max_size=80) | st.sampled_from(["a", "A", "a-2", "None", "node-1", "x" * 60, "$(x)"])))
def test_names_are_safe_and_distinct(labels):
    names = unique_names([RawNode(str(index), label, None, 1) for index, label in enumerate(labels)]).values()
    assert all(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,50}", name) for name in names)
    assert len({name.lower() for name in names}) == len(labels)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GML.replace("target 1", "target 7"), "line 4: this link ends at '7'"),
        (GML.replace("id 1", "id 0"), "line 3: the node '0' is already defined on line 2"),
        (GML.replace("48.86", "148.86"), "line 3: the latitude '148.86' is out of range"),
        (GML.replace("155000000.0", "-5"), "line 4: the link speed"),
        (GML.replace('"Paris"', '"Paris'), "line 3: this quote is never closed"),
        (GML.replace("51.51 ]", "51.51"), "line 2: this node is never closed"),
        (GML[:-1], "line 1: this '[' is never closed"),
        ("graph [ " + "a [ " * 5000, "nested more than 64"),
        ("graph [ ]", "no nodes"),
        (GRAPHML.replace(' target="1"', ""), "line 8: this edge has no target"),
        (GRAPHML.replace('key="s"', 'key="t"'), "line 8: no <key> has the id 't'"),
        (SNDLIB.replace("2.35 48.86", "2.35"), "line 4"),
        (SNDLIB.replace("London Paris", "London Rome"), "line 7: this link ends at 'Rome'"),
        (SNDLIB.partition("\n)\nADM")[0], "line 6: the section 'LINKS' is never closed"),
        (SNDLIB_XML.replace("155", "fast"), "line 6: the capacity 'fast' is not a number"),
        ("time,rate\n0,1\n1,2\n", "not a topology"),
    ],
    ids=lambda value: value[:30],
)
def test_faults_are_refused(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)
