"""Starts a holdfast devnet, or attaches to one, and drives it over HTTP.

Amounts are base units, of which a token has `TOKEN`. The types of replies are in `holdfast_network.replies`.
"""

from .devnet import Devnet
from .errors import HoldfastError, Refusal
from .process import find_binary
from .replies import Allocation, Challenge, Event, Receipt, Status
from .simulation import Outcome, Simulation, simulate

TOKEN = 10**10

__all__ = [
    "TOKEN",
    "Allocation",
    "Challenge",
    "Devnet",
    "Event",
    "HoldfastError",
    "Outcome",
    "Receipt",
    "Refusal",
    "Simulation",
    "Status",
    "find_binary",
    "simulate",
]
