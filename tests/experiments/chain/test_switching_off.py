from itertools import combinations

import networkx as nx
import pytest

from minicast.common.errors import InputError
from minicast.experiments.plan.changes import StartAgent
from minicast.experiments.plan.planning import make_plan
from minicast.experiments.runner.variants import ablated, load_variants
from minicast.experiments.scenario.load import dump_scenario, load_scenario

SYSTEMS = ["relay", "edge", "multicast", "brokerage", "crowd360"]
AUDIENCE = {"viewer1", "viewer2", "buyer1", "requester1", "requester2"}


def chain(*off, policies=()):
    settings = [f"{key}.enabled=false" for key in off]
    return load_variants("end-to-end", settings, policies, duration="14s")[0].scenario


def agents(plan):
    return {change.name: change.config for _, change in plan.timeline if isinstance(change, StartAgent)}


@pytest.mark.parametrize("off", [(), *combinations(SYSTEMS, 1), ("edge", "multicast"), tuple(SYSTEMS)], ids="+".join)
def test_whatever_is_off_one_broadcaster_reaches_the_same_audience(off):
    scenario = chain(*off)
    plan = make_plan(scenario)
    roles = {name: host.role for name, host in plan.network.hosts.items()}
    assert scenario.systems() == [key for key in SYSTEMS if key not in off]
    assert [name for name, role in roles.items() if role == "broadcaster"] == ["b1"]
    assert {name for name, role in roles.items() if role == "viewer"} == AUDIENCE <= agents(plan).keys()
    assert nx.is_connected(nx.Graph((link.first.node, link.second.node) for link in plan.network.links.values()))
    for key, role in (("relay", "relay"), ("edge", "transcoder"), ("multicast", "cache"), ("brokerage", "broker")):
        assert (role in roles.values()) == (key not in off)
    assert (agents(plan)["base-station"].cloud is None) == ("crowd360" not in off)
    assert len(agents(plan)["b1"].encoding.rungs) == (3 if "edge" in off else 1)


def test_buyers_choose_among_the_rates_that_really_reach_them():
    assert chain().offered_bps() == pytest.approx((102e3, 204e3, 357e3))
    assert chain("multicast").offered_bps() == (100e3, 360e3, 700e3)


def test_a_stage_stays_off_in_the_stored_scenario(tmp_path):
    (tmp_path / "stored.yaml").write_text(dump_scenario(chain("edge")))
    assert "edge" not in load_scenario(tmp_path / "stored.yaml", stored=True).systems()


def test_any_stage_takes_another_policy():
    policies = chain(policies=["edge.policy=tda-cr", "crowd360.matching=optimal"]).policies()
    assert (policies["edge.policy"], policies["crowd360.matching"]) == ("tda-cr", "optimal")


def test_an_ablation_leaves_out_each_system_that_is_on_for_each_seed():
    variants = ablated(load_variants("end-to-end", ["crowd360.enabled=false"], seeds="1,2"))
    assert [each.policy for each in variants] == ["all", *(f"without-{key}" for key in SYSTEMS[:4])] * 2
    assert variants[7].scenario.seed == 2
    assert variants[7].scenario.systems() == ["relay", "multicast", "brokerage"]


@pytest.mark.parametrize(
    ("refused", "cause"),
    [
        (lambda: chain(*SYSTEMS, "live"), "every stage is switched off"),
        (lambda: load_variants("end-to-end", ["edge.enabled=perhaps"]), "true or false"),
        (lambda: ablated(load_variants("live")), "not a chain"),
        (lambda: ablated(load_variants("end-to-end", policies=["hybrid,direct"])), "systems, not policies"),
    ],
)
def test_what_makes_no_sense_is_refused(refused, cause):
    with pytest.raises(InputError, match=cause):
        refused()
