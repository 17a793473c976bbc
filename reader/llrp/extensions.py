"""Which of Impinj's custom parameters this reader takes."""

from collections.abc import Iterable
from typing import TypeVar

from reader.llrp import wire
from reader.llrp.wire import impinj

T = TypeVar("T")

_HONOURED = (
    impinj.ImpinjRequestedData,
    impinj.ImpinjInventorySearchMode,
    impinj.ImpinjTagReportContentSelector,
    impinj.ImpinjEnablePeakRSSI,
    impinj.ImpinjEnableRFPhaseAngle,
    impinj.ImpinjEnableRFDopplerFrequency,
    impinj.ImpinjEnableSerializedTID,
    impinj.ImpinjAccessSpecConfiguration,
    impinj.ImpinjBlockWriteWordCount,
    # These change nothing where inputs do not bounce and reports leave at once.
    impinj.ImpinjGPIDebounceConfiguration,
    impinj.ImpinjReportBufferConfiguration,
)
# Clients send these as a matter of course. They are taken while this field is 0, which is "off".
_ONLY_OFF = {
    impinj.ImpinjFixedFrequencyList: "fixed_frequency_mode",
    impinj.ImpinjReducedPowerFrequencyList: "reduced_power_mode",
    impinj.ImpinjLowDutyCycle: "low_duty_cycle_mode",
    impinj.ImpinjLinkMonitorConfiguration: "link_monitor_mode",
    impinj.ImpinjAdvancedGPOConfiguration: "gpo_mode",
    impinj.ImpinjEnableOptimizedRead: "optimized_read_mode",
    impinj.ImpinjEnableGPSCoordinates: "gps_coordinates_mode",
    impinj.ImpinjOpSpecRetryCount: "retry_count",
    impinj.ImpinjAccessSpecOrdering: "ordering_mode",
}


def check_parameters(message: wire.Message, enabled: bool) -> None:
    """Refuse any parameter that is unknown, out of place, or an extension that is not to be had."""
    for parameter in filter(wire.is_custom, wire.parameters_in(message)):
        switch = _ONLY_OFF.get(type(parameter))
        wire.supported(
            isinstance(parameter, _HONOURED) or (switch and not getattr(parameter, switch)),
            parameter,
        )
        wire.supported(enabled, parameter, "send IMPINJ_ENABLE_EXTENSIONS first")


def find(kind: type[T], parameters: Iterable[object]) -> T | None:
    return next((parameter for parameter in parameters if isinstance(parameter, kind)), None)
