import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from minicast.experiments.reporting import charts
from minicast.experiments.reporting.geography import map_out
from minicast.experiments.reporting.layout import lay_out
from minicast.experiments.reporting.topology import draw_network

NODES = st.sampled_from([*"abcde", "s1", "s2", "s3", "s4", "s5"])
SPOTS = st.tuples(st.integers(-2, 2), st.integers(-2, 2))


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


@given(st.lists(st.tuples(NODES, NODES), max_size=20))
def test_any_network_gets_distinct_places_the_same_way_each_time(network_of, edges):
    network = network_of([(a, b) for a, b in edges if a != b])
    layout = lay_out(network, 3)
    assert layout == lay_out(network, 3)
    assert len(set(layout.places.values())) == len(network["hosts"]) + len(network["switches"])
    assert all(0 <= along <= 1 for spot in layout.places.values() for along in spot)


@given(st.lists(st.tuples(NODES, NODES), max_size=20), st.dictionaries(NODES, SPOTS, min_size=1))
def test_any_map_fits_the_page(edges, positions):
    graph = nx.Graph([(a, b) for a, b in edges if a != b])
    graph.add_nodes_from(positions)
    places, height_in = map_out(graph, positions, 8, None)
    assert set(places) == set(graph)
    for x, y in places.values():
        assert -1e-3 <= x <= 8 + 1e-3
        assert -1e-3 <= y <= height_in + 1e-3


def test_positions_keep_their_bearings_and_hosts_stay_near_their_switch():
    graph = nx.Graph([("west", "east"), ("east", "north"), ("north", "west"), ("east", "host")])
    places, _ = map_out(graph, {"west": (-120, 35), "east": (-70, 35), "north": (-95, 50)}, 8, None)
    assert places["west"][0] < places["north"][0] < places["east"][0]
    assert places["north"][1] > places["west"][1]
    assert 0.1 < np.linalg.norm(places["host"] - places["east"]) < 0.6


def test_the_drawing_follows_given_positions(network_of):
    figure = draw_network(network_of([("s1", "s2"), ("s2", "s3")], {"s1": (9, 0), "s2": (0, 0), "s3": (5, 4)}))
    ((s1, s2, s3),) = (line.get_xydata() for line in figure.axes[0].lines if line.get_label() == "switch")
    assert s2[0] < s3[0] < s1[0]
    assert s3[1] > s1[1]


def test_a_grid_is_untangled(network_of):
    edges = [(f"s{a}", f"s{b}") for a, b in nx.grid_2d_graph(10, 10).edges]
    assert pdist(list(lay_out(network_of(edges), 10).places.values())).min() > 0.05


def test_hosts_without_a_switch_stand_in_line(network_of):
    places, _ = lay_out(network_of([("a", "b"), ("b", "c")]), 8)
    assert [places[host][0] for host in "abc"] == [0, 0.5, 1]


def test_a_highlight_follows_its_link_around_a_node(network_of):
    network = network_of([("s1", "s2"), ("s1", "a"), ("a", "s2"), ("b", "s1")])
    network["hosts"][1]["role"] = "source"
    axes = draw_network(network, highlights={"path": [("s2", "s1")]}).axes[0]
    (drawn,) = (line.get_xydata() for line in axes.lines if line.get_label() == "path")
    course = axes.collections[0].get_segments()[0]
    assert len(course) == 3
    assert np.allclose(drawn[[0, 1, 4]], course)


def test_a_small_network_shows_every_name_rate_and_delay(network_of):
    network = network_of([("a", "s1"), ("b", "s1")])
    network["links"][0]["up"] = {"rate_bps": 2e6, "delay_s": 0.005}
    assert sorted(texts(draw_network(network))) == ["10 Mbit/s, 20 ms", "10/2 Mbit/s, 20/5 ms", "a", "b", "s1"]


def test_a_large_network_names_only_what_is_marked(network_of):
    edges = [(f"s{a}", f"s{b}") for a, b in nx.barabasi_albert_graph(60, 2, seed=1).edges]
    edges += [(f"viewer{number}", f"s{number % 60}") for number in range(240)]
    figure = draw_network(network_of(edges), marks={"viewer7": "late"})
    assert texts(figure) == ["viewer7: late"]
    assert sum(len(line.get_xdata()) for line in figure.axes[0].lines if line.get_label() in ("host", "switch")) == 300


def test_highlights_that_share_a_link_run_side_by_side(network_of):
    paths = {"there": [("a", "s1"), ("s1", "b")], "back": [("s1", "a"), ("s1", "absent")]}
    figure = draw_network(network_of([("a", "s1"), ("b", "s1")]), highlights=paths)
    there, back = (line.get_xydata() for line in figure.axes[0].lines if line.get_label() in paths)
    assert (len(there), len(back)) == (6, 3)
    assert 0.02 < np.linalg.norm(there[0] - back[0]) < 0.1


def test_a_network_can_be_drawn_in_a_panel(network_of):
    figure, (axes, other) = charts.new_figure(1, 2)
    assert draw_network(network_of([("a", "s1"), ("b", "s1")]), axes=axes) is figure
    assert len(axes.collections[0].get_segments()) == 2
    assert not other.collections


def test_a_link_that_others_cross_is_described_in_full_under_the_drawing(network_of):
    network = network_of(
        [(f"s{a}", f"s{b}") for a in range(4) for b in range(4, 9)] + [("a", f"s{n}") for n in range(4)]
    )
    for number, link in enumerate(network["links"], 1):
        link["down"] = link["up"] = {"rate_bps": number * 1e6, "delay_s": 0.02}
    figure = draw_network(network)
    listed = [text.get_text().partition(": ")[2] for text in figure.legends[0].texts]
    beside = [text for text in texts(figure) if "ms" in text]
    assert listed
    assert sorted(listed + beside) == sorted(f"{number} Mbit/s, 20 ms" for number in range(1, 25))


def test_marks_on_crowded_nodes_do_not_overlap(network_of):
    viewers = [f"viewer{number}" for number in range(20)]
    figure = draw_network(network_of([(name, "s1") for name in viewers]), marks=dict.fromkeys(viewers, "L3"))
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts if "L3" in text.get_text()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 20


@pytest.mark.parametrize("role", ["relay", "one of a user's"])
def test_a_role_looks_the_same_whatever_else_is_drawn(network_of, role):
    def look(*roles):
        network = network_of([(f"h{number}", "s1") for number in range(len(roles))])
        for host, own in zip(network["hosts"], roles, strict=True):
            host["role"] = own
        return [
            (each.get_marker(), each.get_color())
            for each in draw_network(network).axes[0].lines
            if each.get_label() == role
        ]

    assert look(role) == look("server", "cache", role) != []


def test_many_links_that_differ_are_summed_up_by_kind(network_of):
    network = network_of([(f"device{number}", "s1") for number in range(50)])
    for number, link in enumerate(network["links"], 1):
        link["down"] = link["up"] = {"rate_bps": number * 1e6, "delay_s": 0.02}
    (entry,) = draw_network(network).legends[0].texts
    assert entry.get_text() == "device* \N{EN DASH} s*, 50 links: 1 Mbit/s to 50 Mbit/s, 20 ms"
