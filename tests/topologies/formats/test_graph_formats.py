import json
import random
import re
import subprocess

import pytest

from minicast.common.errors import InputError
from minicast.common.files.text import load_text
from minicast.experiments.inspection.network import describe_if_topology
from minicast.experiments.inspection.playlist import describe_if_playlist
from minicast.experiments.scenario.topology import TopologySettings, import_topology
from minicast.topologies.network import Network, Shaping

# Each has p - q at 10 Mbit/s and 5 ms, and q - r.
SAME = {
    "dot": """/* a line */ strict graph "g" {
        rankdir=LR; node [shape=box]
        subgraph cluster { edge [delay="5ms", bw="10Mbit"]; p:eth0 -- "q" }
        {q} -- r [label=<<b>x</b>>]; r -- q // again
    }""",
    "node-link": """{"nodes": [{"id": 4, "name": "p"}, {"id": 2, "name": "q"}, {"id": "r"}],
        "edges": [{"source": 4, "target": 2, "dist": 1000, "bw_mbps": 10}, {"source": 2, "target": "r"}]}""",
    "d3": """{"graph": {"capacity_unit": "Gbps", "delay_unit": "us"},
        "nodes": [{"name": "p"}, {"name": "q"}, {"name": "r"}],
        "links": [{"source": 0, "target": 1, "delay": 5000, "capacity": 0.01}, {"source": 1, "target": 2}]}""",
    "table": "Delay (ms);Source;Target;Bandwidth [kbit/s]\n5;p;q;10.000\n2,5;q;r;\n",
    "networkx": "# written by NetworkX\np q {'latency': 5, 'rate': '10 Mbit'}\nq r {}\n",
    "repetita": "NODES 3\nlabel x y\np 0 0\nq 0 0\nr 0 0\n\nEDGES 3\nlabel src dest weight bw delay\n"
    "a 0 1 1 10000 5000\nb 1 0 1 10000 5000\nc 1 2 1 100 10\n",
    "plane": 'graph [ node [ id 0 label "p" lon 20 lat 30 ] node [ id 1 label "q" lon 320 lat 430 ]\n'
    'node [ id 2 label "r" lon 9 lat 900 ] edge [ source 0 target 1 LinkDelay 5 bw "10Mbit" ]\n'
    "edge [ source 1 target 2 dist 7 ] ]",
    "miniedit": """{"application": {"ipBase": "10.0.0.0/8"}, "switches": [{"opts": {"hostname": "q", "dpid": "7"}}],
        "hosts": [{"opts": {"hostname": "p", "ip": "10.0.0.9", "cpu": 0.5}}, {"opts": {"hostname": "r", "nodeNum": 2}}],
        "links": [{"src": "p", "dest": "q", "opts": {"bw": 10, "delay": "5ms"}}, {"src": "q", "dest": "r"}]}""",
}
MEDIA = '#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-KEY:METHOD=AES-128,URI="k"\n#EXTINF:2,one\n1.ts\n#EXTINF:1.5,\n2.ts\n'
VARIANTS = "#EXTM3U\n" + "".join(
    f'#EXT-X-STREAM-INF:AVERAGE-BANDWIDTH=1,CODECS="a,b",BANDWIDTH={rate}\n{rate}.m3u8\n' for rate in (900000, 300000)
)


@pytest.fixture
def described(tmp_path):
    def described(content, name="file"):
        (tmp_path / name).write_text(content)
        text = load_text(tmp_path / name)
        return describe_if_playlist(text) or describe_if_topology(text)

    return described


@pytest.fixture
def imported(tmp_path):
    def imported(content, name="file", hosts=None):
        (tmp_path / name).write_text(content)
        network, notes = Network(), []
        import_topology(TopologySettings(file=tmp_path / name, hosts=hosts), network, notes, has_links=True)
        return network.links, " ".join(notes)

    return imported


@pytest.mark.parametrize("name", SAME)
def test_every_format_gives_the_same_network(described, imported, name):
    found, (links, _) = described(SAME[name]), imported(SAME[name])
    assert (found["nodes"], found["links"], list(links)) == (3, 2, ["p-q", "q-r"])
    assert (links["p-q"].up.rate_bps, links["p-q"].down.delay_s) == pytest.approx((10e6, 0.005))
    assert links["q-r"].up.delay_s != 0.005


def test_each_direction_has_its_own_values_and_the_rest_is_named(imported):
    content = """graph [ directed 1
      node [ id 0 label "p" host_bandwidth_down "5 Mbit" host_bandwidth_up "1 Mbit" Country "X" ]
      node [ id 1 label "q" ]
      edge [ source 0 target 1 latency "10ms" bw "10Mbit" jitter "2 ms" packet_loss 0.1 Cost 3 ]
      edge [ source 1 target 0 latency "90ms" bw "1Mbit" loss 2 capacity 7 graphics [ width 1 ] ] ]"""
    links, notes = imported(content, hosts=True)
    assert links["p-switch-q-switch"].toward("q-switch") == Shaping(10e6, delay_s=0.01, jitter_s=0.002, loss=0.1)
    assert links["p-switch-q-switch"].toward("p-switch") == Shaping(1e6, delay_s=0.09, loss=0.02)
    assert (links["p-access"].toward("p"), links["p-access"].toward("p-switch")) == (Shaping(5e6), Shaping(1e6))
    assert "of nodes were not used: Country." in notes and "of links were not used: Cost, capacity, graphics." in notes
    assert "host bandwidths were not used" in imported(content)[1]


def test_a_bare_column_is_a_delay_only_if_the_name_says_so(imported):
    links, notes = imported("p q 3\nq r 5\n")
    assert links["q-r"].up.delay_s == 0.001 and "not used: column 3" in notes
    assert imported("p q 3\nq r 5\n", "latencies.intra")[0]["q-r"].up.delay_s == 0.005
    assert list(imported("0 1\n1 2\n")[0]) == ["0-1", "1-2"]


@pytest.mark.parametrize(
    "content",
    [
        "0 1\n1 2\n2 1\n",
        "time,src,dst,bytes\n0,a,b,9\n1,b,a,9\n",
        "channel,game,viewers\na,chess,3\nb,go,2\n",
        "down kbps 300\nup kbps 200\n",
        "Rates from Oslo to Bergen\ntime_s rate_kbps\n0 5\n",
        "name: a\nnetwork:\n  hosts: [a, b]\ncommands:\n  - host: a\n    run: |\n      import mininet\n",
        '{"network": {"switches": ["s1"], "hosts": ["a"], "links": []}}',
        '{"nodes": 3, "links": 2}',
        "name: a  # see the graph [above]\n",
        "<MPD><Period/></MPD>",
    ],
)
def test_other_files_are_left_alone(described, content):
    assert described(content) is None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("graph {\na -- b\nb -> c }", "line 3: '->' is the wrong kind of edge"),
        ('graph {\na -- "b }', "line 2: '\"' cannot stand here"),
        ("graph {\na -- b [delay]}", "line 2: ']' stands where '=' should"),
        ("graph {" + "{" * 5000, "nested more than 64"),
        ("graph { a -- b [packet_loss=5] }", "the packet_loss '5' is out of range"),
        ('graph { a -- b [delay="-5ms"] }', "is negative"),
        (SAME["node-link"].replace('"target": 2', '"target": 3'), "edges[0]: this link ends at '3'"),
        (SAME["repetita"].replace("EDGES 3", "EDGES 4"), "line 7: 4 edges are announced, but 3 follow"),
        (SAME["miniedit"].replace('"dest": "r"', '"dest": "x"'), "link 'q-x': 'x' is not a host or a switch"),
        ("Our network\np q 1\nq r 2\n", "line 2: this line has 3 values, but line 1 has 2"),
        ("p q 1\nq r 2\nr\n", "line 3: 'r' is not a link"),
        (
            "graph [ node [ id 0 lon 40 lat -100 ] node [ id 1 lon 30 lat -120 ] edge [ source 0 target 1 ] ]",
            "latitude",
        ),
        (MEDIA.replace("1.ts\n", ""), "line 4: no address follows"),
        (MEDIA.replace("1.5", "soon"), "line 6: the duration 'soon'"),
        (MEDIA.removeprefix("#EXTM3U\n"), "must begin with #EXTM3U"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_are_placed(described, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        described(content)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "BRITE",
            "Topology: ( 3 Nodes, 2 Edges )\nModel (1 - RTWaxman): 3 9 9 1 2\n\nNodes: ( 3 )\n0 1 1 1 1 -1 RT_NODE\n\n"
            "Edges: ( 2 )\n0 0 1 9.0 0.5 10.0 -1 -1 E_RT U\n1 1 2 9.0 0.5 10.0 -1 -1 E_RT U\n",
        ),
        ("Inet", "10 10\n" + "".join(f"{node}\t5\t7\n" for node in range(10)) + "0\t1\t90\n1\t2\t80\n"),
        ("AS relationships", "# source:topology|BGP\n1|2|-1\n2|3|0\n"),
        ("ITDK", "# links\nlink L1:  N1:192.0.2.1 N2\nlink L2:  N2 N3:192.0.2.9\n"),
        ("Rocketfuel", "1 @Oslo + bb (1) -> <2> =a r0\n2 @Bergen + (2) &1 -> <1> <3> {-9} =b r0\n"),
    ],
    ids=lambda value: value[:6],
)
def test_the_command_for_an_unread_format_converts_it(described, tmp_path, name, content):
    with pytest.raises(InputError, match=name) as refusal:
        described(content, "a file")
    subprocess.run(refusal.value.fix.partition(": ")[2], shell=True, cwd=tmp_path, check=True)
    found = described((tmp_path / "links.txt").read_text())
    assert (found["nodes"], found["links"]) == (3, 2)


def test_playlists(described):
    media, variants = described(MEDIA), described(VARIANTS)
    assert [media[key] for key in ("type", "duration_s", "encrypted_representations")] == ["dynamic", 3.5, 1]
    assert described(MEDIA + "#EXT-X-ENDLIST")["type"] == "static"
    assert [variants[key] for key in ("representations", "min_kbps", "max_kbps")] == [2, 300, 900]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("topology/topohub_gabriel_25_0.gml", {"nodes": 25, "links": 40, "min_delay_ms": 0.157, "max_delay_ms": 0.822}),
        ("topology/topohub_caida_1103.json", {"nodes": 9, "links": 10}),
        ("topology/repetita_rf1755.graph", {"nodes": 87, "arcs": 322, "links": 161, "max_delay_ms": 31}),
        ("topology/rocketfuel_1221.latencies.intra", {"nodes": 108, "links": 153, "max_delay_ms": 17}),
        ("topology/coordsim_triangle.graphml", {"nodes": 3, "links": 3, "max_delay_ms": 15}),
        ("topology/miniedit_topology.mn", {"hosts": 4, "switches": 5, "links": 9}),
        ("topology/cumulus_reference.dot", {"nodes": 16, "links": 59}),
        ("hls/shaka_master.m3u8", {"representations": 1, "max_kbps": 2452.151}),
        ("hls/shaka_media.m3u8", {"duration_s": 71.708}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_public_files(reference_data, name, expected):
    text = load_text(reference_data / "field" / name)
    found = describe_if_playlist(text) or describe_if_topology(text)
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("content", [*SAME.values(), MEDIA, VARIANTS], ids=[*SAME, "media", "variants"])
def test_mutated_files_give_only_results_or_short_errors(described, content):
    rng, refused = random.Random(content), 0
    splinters = [*'\n ,;:"{}[]#-0', "", "null", "[]", "{}", "true", "nan", "1e999", "9" * 5000, "1,234", "²٣"]
    for _ in range(150):
        pieces = re.split(rng.choice([r"(\n)", r"([\w.]+)", r'("[^"]*")', r"(.)"]), content)
        pieces[rng.randrange(len(pieces))] = rng.choice([rng.choice(splinters), rng.choice(pieces)])
        try:
            json.dumps(described("".join(pieces)), allow_nan=False)
        except InputError as error:
            refused += 1
            assert error.file and len(str(error)) < 600
    assert 0 < refused < 150
