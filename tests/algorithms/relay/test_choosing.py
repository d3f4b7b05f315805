import pytest

from minicast.algorithms.relay.bandit import DISCOUNTED, GREEDY, PLAIN, Bandit, BanditTuning
from minicast.algorithms.relay.chooser import PathChooser
from minicast.common.protocols.steering import Advice

ADVICE = Advice(planned=2, candidates={2: 20.0, 4: 30.0, 0: 90.0})


def play(bandit, costs, rounds, hints=None):
    arms = []
    for _ in range(rounds):
        arms.append(bandit.choose(dict(enumerate(hints or costs))))
        bandit.observe(arms[-1], costs[arms[-1]])
    return arms


@pytest.mark.parametrize(
    ("exploration", "arms", "total"), [(4, [0, 1, 2, 1, 2, 1, 0, 1, 2, 1], 37), (0, [0, 1, 2, 1, 1, 1, 1, 1, 1, 1], 33)]
)
def test_the_worked_example(exploration, arms, total):
    costs = (5, 3, 4)
    played = play(Bandit(BanditTuning(exploration, relative=False)), costs, 10)
    assert (played, sum(costs[arm] for arm in played)) == (arms, total)


def test_greedy_from_q_0_tries_every_arm_for_a_cost_but_keeps_the_first_for_a_reward():
    assert play(Bandit(GREEDY), (5, 3, 4), 5) == [0, 1, 2, 1, 1]
    assert play(Bandit(GREEDY), (-3, -5, -4), 5) == [0] * 5
    assert play(Bandit(PLAIN), (-3, -5, -4), 5) == [0, 1, 2, 1, 1]


def test_relative_exploration_does_not_depend_on_the_unit():
    assert play(Bandit(PLAIN), (500, 450, 400), 40) == play(Bandit(PLAIN), (0.5, 0.45, 0.4), 40)


def test_hints_save_a_trial_of_a_hopeless_arm_but_measurements_overrule_them():
    played = play(Bandit(DISCOUNTED), (30, 20, 100), 20, hints=(10, 10.3, 50))
    assert 2 not in played
    assert played[-10:] == [1] * 10


def test_only_the_discounted_bandit_leaves_a_long_used_arm_within_three_rounds():
    after = {}
    for tuning in (PLAIN, DISCOUNTED):
        bandit = Bandit(tuning)
        play(bandit, (20, 32), 100)
        after[tuning] = play(bandit, (40, 32), 5, hints=(20, 32))
    assert after[DISCOUNTED][2:] == [1, 1, 1]
    assert after[PLAIN].count(0) >= 4


def test_one_slow_upload_does_not_unseat_a_good_arm():
    bandit = Bandit(DISCOUNTED)
    play(bandit, (20, 32), 30)
    bandit.observe(0, 60)
    assert play(bandit, (20, 32), 5) == [0] * 5


def test_a_failed_path_is_barred_and_for_longer_each_time():
    chooser = PathChooser(DISCOUNTED, deadline_s=1, bar_s=5)
    assert chooser.choose(ADVICE, 0) == 2
    chooser.failed(2, 0.01, now_s=1)
    assert chooser.choose(ADVICE, 1) == 4
    assert (chooser.barred(5.9), chooser.barred(6.1)) == ([2], [])
    chooser.failed(2, 1, now_s=7)
    assert (chooser.barred(16.9), chooser.barred(17.1)) == ([2], [])


def test_a_changed_plan_is_taken_at_once_but_a_repeated_one_is_not_forced():
    chooser = PathChooser(DISCOUNTED, deadline_s=1, bar_s=5)
    chooser.choose(ADVICE, 0)
    chooser.delivered(2, 0.9)
    chooser.delivered(4, 0.1)
    assert chooser.choose(ADVICE, 2) == 4
    assert chooser.choose(Advice(0, ADVICE.candidates), 3) == 0


def test_with_everything_barred_the_oldest_bar_is_tried_and_never_given_up():
    chooser = PathChooser(DISCOUNTED, deadline_s=1, bar_s=5)
    patience = []
    for now_s in range(3):
        path = chooser.choose(ADVICE, now_s)
        patience.append(chooser.patience_s(ADVICE, path, now_s))
        chooser.failed(path, 1, now_s)
    assert patience == [1, 2, None]
    assert chooser.choose(ADVICE, 3) == 2
