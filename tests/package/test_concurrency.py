"""Threads, processes, Ctrl-C and executors."""

import _thread
import multiprocessing
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import nrwave

LINK = {
    "channel": "TDLA30-10",
    "rx": 2,
    "snr": [-9, -3],
    "slots": 60,
    "seed": 5,
    "cell_id": 9,
}


@pytest.mark.parametrize(
    "work",
    [
        lambda: nrwave.simulate("G-FR1-A3-8", snr=0, slots=10**9, report="x.html"),
        lambda: nrwave.generate("NR-FR1-TM3.1", duration=3600).to_dict(),
    ],
)
def test_ctrl_c_from_another_thread_ends_hours_of_work(work, request):
    # A shell's background job starts with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    # The timer's thread needs the GIL.
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        work()
    assert not list(Path().iterdir())


@pytest.mark.parametrize("is_shared", [False, True])
def test_ctrl_c_keeps_the_finished_points(is_shared, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    seen = []

    def progress(done):
        seen.append(done)
        if len(seen) == 2:
            _thread.interrupt_main()

    # The first point has its errors at once, and the second never.
    options = {"snr": [-20, 20], "slots": 2400 if is_shared else 10**9, "max_errors": 1}
    with ThreadPoolExecutor(1) as pool:
        options |= {"progress": progress, "executor": pool if is_shared else None}
        with pytest.warns(nrwave.NrwaveWarning, match="interrupted"):
            result = nrwave.simulate("G-FR1-A3-8", csv="x.csv", **options)
    assert result.interrupted and [point.snr_db for point in result.points] == [-20]
    assert not list(Path().iterdir())


def test_threads_share_a_waveform(wave):
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(nrwave.analyze, [wave] * 3)) == [nrwave.analyze(wave)] * 3


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_other_processes_give_the_same(wave):
    expected = nrwave.analyze(wave), nrwave.simulate("G-FR1-A3-8", **LINK)
    with ProcessPoolExecutor(2, multiprocessing.get_context()) as pool:
        analysis = pool.submit(nrwave.analyze, wave).result()
        assert (
            analysis,
            nrwave.simulate("G-FR1-A3-8", executor=pool, **LINK),
        ) == expected


@pytest.mark.parametrize("shards", [1, 4, 10**6])
def test_shards_change_no_result(shards):
    pdsch = {"dmrs": {"additional_position": 1}, "rnti": 1, "mcs": 9, "num_rb": 4}
    scenario = {
        "pdsch": {"a": pdsch},
        "carrier": {"bandwidth_mhz": 5, "scs_khz": 15, "cell_id": 1},
        "name": "x",
    }
    options = LINK | {
        "max_errors": 20,
        "perfect": True,
        "harq": 2,
        "correlation": "high",
        "target": "pdsch.a",
    }
    with ThreadPoolExecutor(2) as pool:
        result = nrwave.simulate(
            scenario, executor=pool, shards=shards, csv="x.csv", **options
        )
    assert result == nrwave.simulate(scenario, **options)
    assert result.points[0].transmissions < 60 and Path("x.csv").exists()


def test_dask_workers_need_none_of_the_files():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        Path("own").mkdir()
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir("own")
            Path("x.toml").write_text(nrwave.explain("G-FR1-A3-8").to_toml())
            result = nrwave.simulate("x.toml", executor=client.get_executor(), **LINK)
            assert result == nrwave.simulate("x.toml", **LINK)
        own = LINK | {"estimator": lambda slot, seen: (slot.estimate(seen).h, 1.0)}
        result = nrwave.simulate("G-FR1-A3-8", executor=client.get_executor(), **own)
        assert result == nrwave.simulate("G-FR1-A3-8", **own)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2 and min(executed.values()) > 0
