"""Small signals and arithmetic for the tests of the open link."""

import numpy as np

CARRIER = {
    "bandwidth_mhz": 10,
    "scs_khz": 30,
    "cell_id": 77,
    "center_frequency_mhz": 3500.01,
}
CORESET = {"main": {"id": 1, "start_crb": 0, "num_rb": 24, "duration": 2}}
PDCCH = {
    "coreset": "main",
    "rnti": 9,
    "first_cce": 2,
    "aggregation_level": 2,
    "dci_size": 40,
}


def signal(kind, **keys):
    link = "downlink" if kind in ("pdsch", "pdcch", "csi_rs") else "uplink"
    tables = {"coreset": CORESET} if kind == "pdcch" else {}
    return {"link": link, "carrier": CARRIER, kind: {"ue": keys}, **tables}


def pdsch(**keys):
    return signal("pdsch", **{"rnti": 9, "mcs": 12, "start_rb": 3, "num_rb": 17} | keys)


def pusch(**keys):
    return signal("pusch", **{"rnti": 9, "mcs": 12, "start_rb": 3, "num_rb": 8} | keys)


def noise(random, shape, variance=1.0):
    return (random.normal(size=(*shape, 2)) @ [1, 1j]) * np.sqrt(variance / 2)


def error_db(values, due):
    return 10 * np.log10(np.sum(abs(values - due) ** 2) / np.sum(abs(due) ** 2) + 1e-30)
