"""The analysis of Barletta, Borgonovo and Cesana, arXiv 1305.0909, and its reproduction."""

from scenarios.paper.claims import Claim
from scenarios.paper.exact import exact_slots
from scenarios.paper.fluid import FluidFrame, fluid_ae2, fluid_schoute, three_phase_limit
from scenarios.paper.practical import likeliest_traffic, power_of_two_limit, search_multipliers
from scenarios.paper.reproduction import reproduce

__all__ = [
    "Claim",
    "FluidFrame",
    "exact_slots",
    "fluid_ae2",
    "fluid_schoute",
    "likeliest_traffic",
    "power_of_two_limit",
    "reproduce",
    "search_multipliers",
    "three_phase_limit",
]
