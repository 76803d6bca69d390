import logging

import numpy as np
import pytest

import crn2pp
from crn2pp import InputError, Protocol
from crn2pp.toolkit import Engine
from systems import MOTIVATING, ensemble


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


def test_a_seed_gives_the_same_runs_on_any_executor():
    from dask.distributed import Client, LocalCluster

    protocol, options = crn2pp.compile(MOTIVATING), {"agents": 2000, "runs": 3, "points": 5}
    expected = np.array(ensemble(protocol, **options).frames)
    assert len({frame.tobytes() for frame in expected}) == 3
    assert (np.array(crn2pp.run(protocol, seed=1, **options).frames) == expected).all()
    cluster = LocalCluster(
        n_workers=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        result = crn2pp.run(protocol, seed=1, executor=client.get_executor(), **options)
    assert (np.array(result.frames) == expected).all()


def test_names_in_a_csv_stay_text():
    name = '=cmd("a,b")'
    result = crn2pp.run(Protocol((name, "B"), {name: 1}, ()), time=1, engine="ode", points=2)
    assert result.csv().splitlines()[0] == 'time,"\'=cmd(""a,b"")",B'
