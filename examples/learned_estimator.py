"""A linear channel estimator, learned with NumPy and plotted against nrwave's on the same draws."""

from typing import Any

import numpy as np

import nrwave

signal = {
    "carrier": {"bandwidth_mhz": 5, "scs_khz": 30, "cell_id": 1},
    "pdsch": {"ue": {"rnti": 1, "mcs": 4}},
}
link: Any = {"channel": "TDLC300-100", "rx": 2, "snr": range(-6, 3, 2)}


def at_pilots(slot: nrwave.Slot, seen: Any) -> Any:
    """A row for each antenna, with the channel that each pilot shows alone."""
    mask = slot.dmrs[0] != 0
    return (seen[..., mask] / slot.dmrs[0, mask]).reshape(-1, mask.sum())


batch = next(nrwave.dataset(signal, batch_size=2000, **link))
rough = at_pilots(batch.slot, batch.seen)
weights = np.linalg.pinv(rough) @ batch.h.reshape(len(rough), -1)


def learned(slot: nrwave.Slot, seen: Any) -> tuple[Any, float]:
    h = (at_pilots(slot, seen) @ weights).reshape(len(seen), *slot.dmrs.shape)
    errors = (seen - h[:, 0] * slot.dmrs)[:, slot.dmrs[0] != 0]
    return h, np.mean(abs(errors) ** 2)


curves = {
    name: nrwave.simulate(signal, estimator=estimator, harq=1, slots=300, **link)
    for name, estimator in {"nrwave": None, "learned": learned}.items()
}
nrwave.plot_curves(curves).write("estimators.svg")
for name, curve in curves.items():
    print(f"{name}: 10 % errors at {curve.snr_at(bler=0.1):.2f} dB")
