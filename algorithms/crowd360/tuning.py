"""What a task costs, and the bandit's constants as they follow from the size of a run."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Times = TypeVar("Times", float, NDArray[np.float64])

_FINAL_RADIUS = 0.15
"""The confidence radius that an evenly used device has after the paper's 1000 rounds, rounded up."""
_SHARE_TOLERANCE = 0.01
_LEAST_ETA = 3.0


def task_cost_s(task_s: Times, upload_s: Times, alpha: float) -> Times:
    """The paper's eq 14: a blend of the time to transcode a tile and the time to send it to the base station."""
    return alpha * task_s + (1 - alpha) * upload_s


@dataclass(frozen=True)
class BanditTuning:
    reward_scale_s: float
    """The cost at which the reward has fallen from 1 to 0."""
    eta: float
    """How many rounds of owed work weigh as much as the whole range of rewards."""
    incumbent_bonus: float
    """Added to the score of a device that already has a task."""
    exploration: float = 1.0
    """Multiplies the confidence radius."""
    cost_unit_s: float = 0.025
    """The published reward is 1 / cost, with the cost in this unit."""
    untried_reward: float = 0.5
    """What the published bandit expects of a device that has never worked."""

    def reward(self, cost_s: float, missed: bool) -> float:
        return 0.0 if missed else max(0.0, 1 - cost_s / self.reward_scale_s)


def confidence_radius(round_number: int, tasks_done: float) -> float:
    return math.sqrt(1.5 * math.log(round_number) / tasks_done)


def derive_eta(rounds: int) -> float:
    """A slow device is owed up to eta rounds before it is called on, which costs it eta / rounds of its share.

    Under about 3, one round of owed work outweighs any real gap in speed, and devices merely take turns.
    """
    return max(_LEAST_ETA, _SHARE_TOLERANCE * rounds)


def derive_incumbent_bonus(eta: float, switch_cost_s: float, reward_scale_s: float) -> float:
    """The score that a newcomer loses in its first round. A larger bonus would keep the first devices drawn."""
    return eta * min(1.0, switch_cost_s / reward_scale_s)


def derive_exploration(rounds: int, devices: int, tasks: int) -> float:
    """Narrows the radius in a short run, where it would otherwise hold every device at the cap to the end."""
    even_share = max(1.0, rounds * min(1.0, tasks / devices))
    return min(1.0, _FINAL_RADIUS / confidence_radius(max(2, rounds), even_share))
