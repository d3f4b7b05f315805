import json

import pytest

from minicast.common.errors import InputError
from minicast.experiments.systems.relay.solve import solve

INSTANCE = {
    "broadcasters": [
        {"popularity": 10, "bitrate": 800, "server_cost": [10], "relay_cost": [7, 8]},
        {"popularity": 10, "bitrate": 400, "server_cost": [11], "relay_cost": [2, 6]},
    ],
    "relays": [{"server_cost": [0], "capacity": [1000]}, {"server_cost": [0], "capacity": [800]}],
}


@pytest.fixture
def written(tmp_path):
    def write(**changes):
        (tmp_path / "instance.json").write_text(json.dumps({**INSTANCE, **changes}))
        return tmp_path / "instance.json"

    return write


def test_the_command_prints_the_assignment_and_a_bound(minicast, written):
    answer = json.loads(minicast("solve", "relay", written()).stdout)
    assert (answer["feasible"], answer["objective"], answer["lower_bound"]) == (True, 100, 100)
    assert answer["assignment"] == [{"relay": 1, "server": 0}, {"relay": 0, "server": 0}]
    assert answer["relay_load"] == [[400], [800]]


@pytest.mark.parametrize(("policy", "objective"), [("gra", 130), ("fgra", 100), ("hybrid", 100), ("direct", 210)])
def test_a_policy_is_solved_with_its_planner(written, policy, objective):
    assert solve(written(), policy)["objective"] == objective


def test_an_infeasible_instance_is_an_answer(written):
    answer = solve(written(server_limit=1000), "fgra")
    assert (answer["feasible"], answer["proven"], answer["objective"]) == (False, True, None)
    assert "1200" in answer["reason"]


def test_load_counts_at_the_server_and_null_is_a_missing_hop(written):
    senders = [{"popularity": 1, "bitrate": 800, "load": 3, "server_cost": [None], "relay_cost": [None, 8]}]
    answer = solve(written(broadcasters=senders, server_limit=3))
    assert (answer["objective"], answer["server_load"]) == (8, [3])


@pytest.mark.parametrize(
    ("changes", "policy", "words"),
    [
        ({"relays": INSTANCE["relays"][:1]}, "auto", r"broadcasters\[0\].relay_cost has length 2, not 1"),
        ({"server_limit": -1}, "auto", "server_limit.*greater than or equal to 0"),
        ({"server_limits": 1}, "auto", "Did you mean 'server_limit'"),
        ({}, "ucb", "makes no plan"),
        ({}, "fgar", "Did you mean 'fgra'"),
    ],
)
def test_bad_input_is_named(written, changes, policy, words):
    with pytest.raises(InputError, match=words):
        solve(written(**changes), policy)
