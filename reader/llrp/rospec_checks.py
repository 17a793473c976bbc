"""What makes an ROSpec acceptable."""

from reader.llrp import wire
from reader.llrp.antennas import check_antenna
from reader.llrp.config import Config, check_report_specs
from reader.llrp.wire import enums, params

Start, Stop = enums.ROSpecStartTriggerType, enums.ROSpecStopTriggerType
AiStop, Observation = enums.AISpecStopTriggerType, enums.TagObservationTriggerType
State = enums.ROSpecState

_MOST_ANTENNA_IDS = 256  # an antenna may be named more than once
_OVERFLOW, _MISSING = wire.Status.P_OverflowParameter, wire.Status.P_MissingParameter


def check_rospec(spec: params.ROSpec, config: Config) -> None:
    profile, boundary = config.profile, spec.ro_boundary_spec
    start, stop = boundary.ro_spec_start_trigger, boundary.ro_spec_stop_trigger
    wire.require(
        spec.current_state == State.Disabled,
        spec,
        "CurrentState must be Disabled",
        wire.Status.A_Invalid,
    )
    wire.require(
        spec.priority < profile.priorities, spec, f"Priority must be below {profile.priorities}"
    )
    text = f"this reader takes {profile.max_specs} specs in one at most"
    wire.require(len(spec.spec_parameters) <= profile.max_specs, spec, text, _OVERFLOW)
    wire.require(start.ro_spec_start_trigger_type in list(Start), start, "its type must be 0 to 3")
    wire.require(stop.ro_spec_stop_trigger_type in list(Stop), stop, "its type must be 0 to 2")
    if start.ro_spec_start_trigger_type == Start.Periodic:
        wire.require(
            start.periodic_trigger_value, start, "it needs a PeriodicTriggerValue", _MISSING
        )
    if start.ro_spec_start_trigger_type == Start.GPI:
        _check_gpi(start, start.gpi_trigger_value, config)
    if stop.ro_spec_stop_trigger_type == Stop.GPI_With_Timeout:
        _check_gpi(stop, stop.gpi_trigger_value, config)
    check_report_specs(spec.ro_report_spec, None)
    for inner in spec.spec_parameters:
        wire.supported(isinstance(inner, params.AISpec), inner)
        assert isinstance(inner, params.AISpec)
        _check_aispec(inner, config)


def _check_gpi(trigger: object, value: params.GPITriggerValue | None, config: Config) -> None:
    wire.require(value, trigger, "it needs a GPITriggerValue", _MISSING)
    assert value
    config.check_port(value.gpi_port_num, value)


def _check_aispec(spec: params.AISpec, config: Config) -> None:
    profile, stop = config.profile, spec.ai_spec_stop_trigger
    wire.require(spec.antenna_ids, spec, "it needs an antenna, or 0 for all")
    text = f"it may have {_MOST_ANTENNA_IDS} AntennaIDs at most"
    wire.require(len(spec.antenna_ids) <= _MOST_ANTENNA_IDS, spec, text)
    for antenna in spec.antenna_ids:
        check_antenna(antenna, spec, profile)
    wire.require(stop.ai_spec_stop_trigger_type in list(AiStop), stop, "its type must be 0 to 3")
    if stop.ai_spec_stop_trigger_type == AiStop.GPI_With_Timeout:
        _check_gpi(stop, stop.gpi_trigger_value, config)
    if stop.ai_spec_stop_trigger_type == AiStop.Tag_Observation:
        rule = stop.tag_observation_trigger
        wire.require(rule, stop, "it needs a TagObservationTrigger", _MISSING)
        wire.require(
            rule and rule.trigger_type in list(Observation), rule, "TriggerType must be 0 to 2"
        )
    text = f"this reader takes {profile.max_inventory_specs} InventoryParameterSpecs at most"
    wire.require(
        len(spec.inventory_parameter_specs) <= profile.max_inventory_specs, spec, text, _OVERFLOW
    )
    for inventory in spec.inventory_parameter_specs:
        is_gen2 = inventory.protocol_id == enums.AirProtocols.EPCGlobalClass1Gen2
        wire.require(is_gen2, inventory, "ProtocolID must be 1")
        for change in inventory.antenna_configurations:
            check_antenna(change.antenna_id, change, profile)
        for antenna in config.antennas:
            config.setup(antenna, inventory.antenna_configurations)
