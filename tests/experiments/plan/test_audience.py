import pytest

from minicast import experiments
from minicast.common.errors import InputError
from minicast.experiments.plan.audience import Audience
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.viewing import viewer_groups
from minicast.experiments.scenario.load import load_scenario, parse_setting


@pytest.fixture
def audience():
    return Audience(load_scenario("live", [parse_setting("viewers.decode=2")]))


@pytest.mark.parametrize(("host", "name", "shared"), [("sofa", "other", "sofa"), ("other", "evening", "evening")])
def test_two_stages_share_neither_a_host_nor_a_name(audience, host, name, shared):
    audience.add("live", ["sofa"], ["morning"])
    audience.add("live", ["sofa"], ["evening"])
    with pytest.raises(InputError, match=f"`live` and `brokerage` would both start a player as '{shared}'"):
        audience.add("brokerage", [host], [name])


def test_the_first_hosts_decode_however_often_they_watch(audience):
    viewers = audience.add("live", ["a", "a", "b", "c", "a"], ["a.1", "a.2", "b", "c", "a.3"])
    assert [each.name for each in viewers if not each.decodes] == ["c"]
    assert "the first 2 of 3 viewers" in next(audience.notes())
    assert [each.decodes for each in audience.add("brokerage", ["x", "y"], decoding=1)] == [True, False]


def test_a_viewers_group_is_that_of_its_stage_whatever_its_name(audience):
    audience.add("live", ["buyer1"])
    audience.add("brokerage", ["viewer1"])
    assert audience.groups == {"buyer1": "viewer", "viewer1": "buyer"}


def test_a_stored_run_keeps_the_groups_of_viewers_with_odd_names(tmp_path):
    (tmp_path / "odd.yaml").write_text("""
        duration: 4s
        network:
          hosts: [buyer1, tv4k]
          switches: [a, b]
          links: [{between: [a, b], rate: 5Mbit}, {between: [buyer1, b]}, {between: [tv4k, b]}]
        multicast: {topology: network, audience: [{host: buyer1, video: 1}, {host: tv4k, video: 1}]}
    """)
    experiments.model(tmp_path / "odd.yaml", out=tmp_path / "out", report=False)
    (run,) = ResultsFolder.open(tmp_path / "out").runs
    assert viewer_groups(run) == {"buyer1": "viewer", "tv4k": "viewer"}
