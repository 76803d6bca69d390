import gc
import logging
import math
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path

import numpy as np
import pytest

import crn2pp
from crn2pp import InputError, PluginError, Protocol
from crn2pp._running.run import _distinct_seeds
from crn2pp._running.workers import cores
from crn2pp.toolkit import Engine, find
from systems import MOTIVATING, ensemble
from truth import COMMAND

ENZYME = "E + S <=> C [4, 1]; C -> E + P [k = 0.5]; E @initial 0.1; S @initial 1"
DECAY = Protocol("AB", {"A": "1/2", "B": "1/2"}, [("A", "B", "B", "B", 1)], marked=("B",))


def test_a_long_run_is_announced_before_it_starts(caplog):
    def stop(*_):
        raise InputError("started")

    class Slow:
        @crn2pp.hookimpl
        def crn2pp_engines(self):
            return [Engine("slow", stop, seconds=lambda *_: 3 * 86400)]

    plugin = crn2pp.register(Slow())
    try:
        with caplog.at_level(logging.WARNING), pytest.raises(InputError, match="started"):
            crn2pp.run("1/3", engine="slow")
    finally:
        crn2pp.unregister(plugin)
    assert "about 3 days" in caplog.text
    assert "Cheaper: --engine ppsim" in caplog.text


@pytest.fixture(scope="module")
def client():
    from dask.distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def dask(client):
    return client.get_executor()


@pytest.mark.parametrize("engine", ["ppsim", "numba"])
def test_a_seed_gives_the_same_runs_on_any_executor(engine, dask):
    protocol = crn2pp.compile(MOTIVATING)
    options = {"agents": 2000, "runs": 3, "points": 5, "engine": engine}
    expected = np.array(ensemble(protocol, **options).frames)
    assert len({frame.tobytes() for frame in expected}) == 3
    with ThreadPoolExecutor(3) as threads:
        for executor in (None, threads, dask):
            result = crn2pp.run(protocol, seed=1, executor=executor, **options)
            assert (np.array(result.frames) == expected).all()


def test_gillespy2_on_threads_keeps_to_the_seed_and_leaves_random_alone():
    options = {"agents": 10_000, "time": 3, "runs": 3, "points": 5, "engine": "gillespy2"}
    before = random.getstate()
    expected = np.array(ensemble(DECAY, **options).frames)
    with ThreadPoolExecutor(3) as threads:
        result = crn2pp.run(DECAY, seed=1, executor=threads, **options)
    assert (np.array(result.frames) == expected).all()
    assert random.getstate() == before


PLUGIN = """
import os
import numpy as np
from crn2pp import hookimpl
from crn2pp.toolkit import Engine

def even(protocol, agents, times, seed, report):
    return np.full((len(protocol.states), len(times)), 1 / len(protocol.states))

def die(*_):
    os._exit(3)

@hookimpl
def crn2pp_engines():
    return [Engine("even", even), Engine("die", die)]
"""


def test_an_engine_from_a_plugin_file_runs_in_other_processes(tmp_path, dask):
    (tmp_path / "mine.py").write_text(PLUGIN)
    plugin = crn2pp.register(tmp_path / "mine.py")
    try:
        for executor in (None, dask):
            assert crn2pp.run(DECAY, engine="even", runs=2, executor=executor).estimate == 0.5
        with pytest.raises(PluginError, match=r"engine 'die' of plugin 'mine'.* died"):
            crn2pp.run(DECAY, engine="die", runs=2)
    finally:
        crn2pp.unregister(plugin)


def test_auto_takes_ppsim_when_it_is_quick_and_numba_when_most_interactions_are_idle():
    assert crn2pp.run(DECAY, agents=10_000).engine == "ppsim"
    rare = Protocol("AB", {"A": 1}, [("A", "A", "B", "A", "1e-9")], marked=("B",))
    result = crn2pp.run(rare, agents=10_000, time=1e9, seed=1)
    assert result.engine == "numba"
    assert result.estimate == pytest.approx(0.5, abs=0.02)  # A' = -A²/1e9


@pytest.mark.parametrize(
    ("ppsim", "numba", "winner"),
    [(5, 0.1, "ppsim"), (20, 30, "ppsim"), (20, 10, "numba"), (math.inf, 1e9, "numba")],
)
def test_auto_prefers_ppsim_unless_it_is_slow_and_the_slower(ppsim, numba, winner):
    assert find(Engine, "auto").choose({"ppsim": ppsim, "numba": numba}.get) == winner


def test_ppsim_is_not_used_where_it_is_biased():
    assert crn2pp.run(DECAY, agents=10**14, time=1e-9).engine == "numba"
    with pytest.raises(InputError, match="biased above 1e13"):
        crn2pp.run(DECAY, agents=10**14, time=1e-9, engine="ppsim")


@pytest.fixture
def ctrl_c():
    """A background job starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


SIMULATING = {
    ("_workaround", "run"),
    ("_thinning", "_draw"),
    ("ssa_solver", "run"),
    ("c_decoder", "read"),
}


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    ("engine", "compiler"),
    [("ppsim", False), ("numba", False), ("gillespy2", False), ("gillespy2", True)],
)
@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_stops_a_run_and_gives_no_result(engine, compiler, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    if compiler and not shutil.which("g++"):
        pytest.skip("needs a C++ compiler")
    if not compiler:
        monkeypatch.setenv("PATH", "/nowhere")
    main, finished = threading.main_thread().ident, threading.Event()

    def interrupt_the_simulation():
        while not finished.wait(0.2):
            stack = traceback.extract_stack(sys._current_frames()[main])
            if any((Path(f.filename).stem, f.name) in SIMULATING for f in stack):
                time.sleep(0.2)
                signal.pthread_kill(main, signal.SIGINT)
                return

    threading.Thread(target=interrupt_the_simulation).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            crn2pp.run("1/sqrt(3)", agents=10**9, time=1e4, engine=engine)
    finally:
        finished.set()
    assert not list(tmp_path.iterdir())


def wait_for(condition):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("it never happened")


def endless(folder):
    """A plugin whose runs make a scratch file, say where they are, and go on until stopped."""
    (folder / "endless.py").write_text(f"""
import os, pathlib, tempfile, time
import crn2pp.toolkit

def simulate(protocol, agents, times, seed, report):
    tempfile.mkdtemp()
    sign = pathlib.Path({str(folder)!r}, f"{{seed}}.{{os.getpid()}}.running")
    sign.touch()
    try:
        while sign.exists():
            report(0)
            time.sleep(0.02)
    finally:
        sign.unlink()

@crn2pp.hookimpl
def crn2pp_engines():
    return [crn2pp.toolkit.Engine("endless", simulate)]
""")
    return folder / "endless.py"


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("kind", ["threads", "dask", "dask client"])
@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_stops_the_work_on_an_executor(kind, client, tmp_path):
    def interrupt():
        wait_for(lambda: list(tmp_path.glob("*.running")))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    executors = {"threads": ThreadPoolExecutor(1), "dask": client.get_executor()}
    executor, plugin = executors.get(kind, client), crn2pp.register(endless(tmp_path))
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            crn2pp.run(DECAY, engine="endless", runs=5, seed=1, executor=executor)
    finally:
        crn2pp.unregister(plugin)
    assert executor.submit(abs, -1).result(60) == 1
    wait_for(lambda: not list(tmp_path.glob("*.running")))


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_no_worker_and_no_scratch_file_outlives_the_command(name, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    crn2pp.save(DECAY, tmp_path / "decay.json")
    options = ["--plugin", endless(tmp_path), "--engine", "endless", "--runs", "2"]
    with subprocess.Popen(
        [COMMAND, "run", tmp_path / "decay.json", *options],
        env=os.environ | {"TMPDIR": str(scratch), "LOKY_MAX_CPU_COUNT": "1"},
        stderr=subprocess.PIPE,
    ) as command:
        wait_for(lambda: list(tmp_path.glob("*.running")))
        command.send_signal(signal.Signals[name])
        errors = command.communicate(timeout=60)[1]  # the pipe closes when its last holder ends
    assert command.returncode == -signal.Signals[name]
    assert name == "SIGKILL" or not errors
    assert not list(scratch.iterdir())


def test_an_engine_that_takes_only_short_seeds_gets_them():
    def legacy(_protocol, _agents, times, seed, _report):
        share = np.random.RandomState(seed).random()  # which refuses more than 32 bits
        return np.outer([share, 1 - share], np.ones(len(times)))

    class Old:
        @crn2pp.hookimpl
        def crn2pp_engines(self):
            return [Engine("legacy", legacy)]

    plugin = crn2pp.register(Old())
    try:
        assert 0 < crn2pp.run(DECAY, engine="legacy", agents=100, seed=1).estimate < 1
    finally:
        crn2pp.unregister(plugin)


def test_no_two_runs_share_a_seed():
    seeds = _distinct_seeds(1, 300_000)
    assert len({seed % (2**31 - 1) for seed in seeds}) == 300_000
    assert max(seeds).bit_length() == 63
    assert seeds[:5] == _distinct_seeds(1, 5)


@pytest.mark.parametrize("engine", ["ppsim", "numba", "gillespy2"])
def test_an_engine_heeds_the_high_bits_of_a_seed(engine):
    simulate, times = find(Engine, engine).simulate, np.linspace(0, 1, 11)
    runs = [simulate(DECAY, 1000, times, 7 + high, float) for high in (0, 2**31, 2**32, 2**62)]
    assert len({run.tobytes() for run in runs}) == 4


@pytest.mark.parametrize(
    ("source", "options"),
    [(MOTIVATING, {"preset": "paper"}), ("pi/4", {}), (ENZYME, {"horizon": 4})],
)
def test_a_seed_gives_the_same_run_from_a_saved_file(source, options, tmp_path):
    protocol = crn2pp.compile(source, **options)
    first = crn2pp.run(protocol, error=0.1, seed=1)
    crn2pp.save(protocol, tmp_path / "saved.json")
    for cached in gc.get_objects():  # as in a new process
        if type(cached) is type(lru_cache(abs)) and cached.__module__.startswith("crn2pp."):
            cached.cache_clear()
    second = crn2pp.run(tmp_path / "saved.json", error=0.1, seed=1)
    assert first.frame.equals(second.frame)


def test_run_takes_the_options_of_compile():
    result = crn2pp.run(
        "A -> B; A @initial 1", output="B", settings={"A": "1/4"}, preset="paper", engine="ode"
    )
    assert result.estimate == pytest.approx(0.25, abs=1e-3)
    with pytest.raises(InputError, match=r"no option .horizn.; did you mean horizon"):
        crn2pp.run(DECAY, horizn=None)
    with pytest.raises(InputError, match="already a protocol"):
        crn2pp.run(DECAY, output="A")


def test_names_in_a_csv_stay_text():
    name = '=cmd("a,b")'
    result = crn2pp.run(Protocol((name, "B"), {name: 1}, ()), time=1, engine="ode", points=2)
    assert result.csv().splitlines()[0] == 'time,"\'=cmd(""a,b"")",B'


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_number_of_workers_heeds_cpu_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_dask_makes_equal_runs_again(client, monkeypatch):
    keys, submit = [], client.submit

    def noting(*arguments):
        keys.append((future := submit(*arguments)).key)
        return future

    monkeypatch.setattr(client, "submit", noting)
    for _ in range(2):
        crn2pp.run(DECAY, engine="ode", seed=1, executor=client)
    assert len(set(keys)) == 2
