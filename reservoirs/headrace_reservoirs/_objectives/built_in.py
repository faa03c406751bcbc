"""The built-in objectives, by the names that studies use."""

from headrace_reservoirs._objectives import scores, storages

OBJECTIVES = {
    "energy": scores.Energy,
    "firm-power": scores.FirmPower,
    "revenue": scores.Revenue,
    "benefit": scores.Benefit,
    "deficit": scores.Deficit,
    "squared-deficit": scores.SquaredDeficit,
    "reliability": scores.Reliability,
    "resilience": scores.Resilience,
    "vulnerability": scores.Vulnerability,
    "peak-flow": scores.PeakFlow,
    "flood-excess": scores.FloodExcess,
    "spill": scores.Spill,
    "storage": storages.Stored,
    "level": storages.Level,
    "time-in-range": storages.TimeInRange,
    "outside-range": storages.OutsideRange,
}
