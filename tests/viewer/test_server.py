"""Whom the server answers, and what it refuses."""

import http.client
import json
import re
from urllib.parse import urlsplit

import pytest

from .support import EXAMPLES, RAW, run, served


def ask(url, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=30)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    method, body = ("GET", None) if body is None else ("POST", json.dumps(body))
    connection.request(method, path, body, headers)
    response = connection.getresponse()
    return response.status, response.read()


def test_the_server_answers_only_its_own_page_about_its_own_capture(captures):
    scenario = EXAMPLES / "grants.toml"
    with served(captures / "grants.sigmf-meta", "--signal", scenario) as url:
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/", url)
        assert ask(url, "/", Host="localhost:8000")[0] == 200
        for headers in [
            {"Host": "example.org"},
            {"Host": "127.0.0.1.example.org"},
            {"Origin": "http://example.org"},
            {"Origin": "null"},
            {"Sec_Fetch_Site": "cross-site"},
            {"Sec_Fetch_Site": "same-site"},
        ]:
            assert ask(url, "/", **headers)[0] == 403
            assert ask(url, "/api/state", {}, **headers)[0] == 403
        assert ask(url, "/../grants.sigmf-meta")[0] == 404

        other = str(captures / "tone.cf32")
        for values in [
            {"signal": [str(EXAMPLES / "mimo.toml")]},
            {"report": [str(captures / "written.html")]},
            {"format": ["cf32"]},
            {"set": [f"pdsch.ue1.payload_file={other}"]},
            {"set": [f'pdsch.ue1={{"payload\\u005ffile"="{other}"}}']},
        ]:
            status, text = ask(url, "/api/measure", values)
            assert status == 400 and re.search(b"command line|from the page", text)
        assert ask(url, "/api/measure", {"signal": [str(scenario)]})[0] == 200
        while not json.loads(ask(url, "/api/state", {})[1])["is_complete"]:
            pass

        scope = {"carrier": 0, "port": 0, "time_s": [0, 1e-3]}
        query = {"band_hz": [0, 1], "subcarriers": [0, 9], "layer": "evm"}
        refused = [{"port": 2}, {"time_s": [1, 0]}, {"time_s": "all"}]
        odd = [{"time_s": [-1e300, 1e300]}, {"time_s": [1e18, 1e19]}]
        odd += [{"time_s": [0, 1e-300]}, {"block": 2**64 - 1, "channel": 2**64 - 1}]
        odd += [{"size": {"columns": 2**40, "rows": 0}}, {"band_hz": [-1e300, 1e300]}]
        for question in [
            "spectrum",
            "spectrogram",
            "envelope",
            "map",
            "timeline",
            "detail",
        ]:
            for change in refused + odd:
                own = {**scope, **query, "size": {"columns": 4, "rows": 4}, **change}
                status, _ = ask(url, f"/api/{question}", {**own, "scope": own})
                assert status in ([400] if change in refused else [200, 400]), own


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "--sample-rate"),
        ([*RAW, "--signal", "NR-FR1-TM9"], "neither a preset nor a file"),
        ([*RAW, "--listen", "0.0.0.0:0"], "ssh -L"),
        ([*RAW, "--report", "out.html"], "writes nothing"),
    ],
)
def test_bad_usage_is_refused_before_it_serves(captures, options, cause):
    result = run("view", captures / "tone.cf32", "--no-open", *options)
    assert (result.returncode, result.stdout) == (2, "") and cause in result.stderr
