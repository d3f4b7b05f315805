"""The `brokerage` stage."""

from minicast.algorithms.brokerage.policies import POLICY
from minicast.experiments.scenario.stage import Stage
from minicast.experiments.systems.brokerage.settings import BrokerageSettings

STAGE = Stage("brokerage", BrokerageSettings, [POLICY], group="buyer", is_tailored=True)
