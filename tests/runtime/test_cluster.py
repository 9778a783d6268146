"""A real scheduler and worker processes, on loopback."""

import os
import platform
import signal
import socket
import string
import sys
import threading
import time
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import wfstlm
from tests.ngram.sharded.test_estimation import saved, zipf_text
from wfstlm._runtime import cluster
from wfstlm.ngram.sharded import resources

distributed = pytest.importorskip("distributed")


def local(workers, **options):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **loopback, **options)


@pytest.fixture(scope="module")
def address():
    with local(2) as running:
        yield running.scheduler_address


class Fatal:
    """Does a stage's work, and the first time kills its worker before that can report it."""

    def __init__(self, work, mark):
        self.work, self.mark = work, mark

    def __call__(self, item):
        result = self.work(item)
        with suppress(FileExistsError):
            self.mark.touch(exist_ok=False)
            os.kill(os.getpid(), signal.SIGKILL)
        return result


@pytest.mark.parametrize("fatal", [(), ("counting", "smoothing")])
def test_the_model_is_that_of_one_process(address, monkeypatch, tmp_path, fatal):
    options, text = {"order": 4, "cutoffs": [0, 0, 1]}, zipf_text(1)
    expected = saved(wfstlm.build(text, **options), tmp_path / "lm.wlm")
    plain = resources.Resources.map

    def spread(self, what, work, *rest):
        return plain(self, what, Fatal(work, tmp_path / what) if what in fatal else work, *rest)

    monkeypatch.setattr("wfstlm._runtime.sizes.SHARD_TOKENS", 300)
    monkeypatch.setattr(resources.Resources, "map", spread)
    model = wfstlm.build(text, **options, cluster=address, scratch=tmp_path)
    assert saved(model, tmp_path / "lm.wlm") == expected
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(["lm.wlm", *fatal])


@pytest.mark.parametrize("counts", [False, True])
def test_a_size_and_count_files_give_the_model_of_one_process(address, tmp_path, counts):
    wfstlm.count(zipf_text(1), tmp_path / "counts")
    training = tmp_path / "counts" if counts else zipf_text(1)
    models = (wfstlm.build(training, counts=counts, size=500, cluster=c) for c in (None, address))
    assert len({saved(model, tmp_path / "lm.wlm") for model in models}) == 1


def test_audio_decodes_as_in_one_process_past_a_bad_file(address, cli, speech):
    Path("bad.wav").write_text("no sound")
    models = ["--am", speech / "tones.am", "--lexicon", speech / "lexicon.txt"]
    command = ["decode", "bad.wav", speech / "train", *models, "--lm", speech / "lm.wlm", "--json"]
    alone = cli(*command, "--lattices", "alone.far", status=1)
    spread = cli(*command, "--lattices", "spread.far", "--cluster", address, status=1)
    assert spread.out == alone.out and spread.out.count("\n") == 40 and "bad.wav" in spread.err
    assert Path("spread.far").read_bytes() == Path("alone.far").read_bytes()


def test_a_workers_warnings_reach_the_user(address, cli, speech):
    whole = next((speech / "test").rglob("*.wav")).read_bytes()
    Path("cut.wav").write_bytes(whole[: len(whole) // 2])
    models = ["--am", speech / "tones.am", "--lexicon", speech / "lexicon.txt"]
    command = ["decode", "cut.wav", *models, "--lm", speech / "lm.wlm", "--cluster", address]
    for _ in range(3):  # One of the workers sees it twice.
        assert cli(*command).err.count("cut.wav: the file is cut short") == 1


def test_python_decodes_on_a_cluster_too(address, speech):
    files = {"am": speech / "tones.am", "lexicon": speech / "lexicon.txt", "lm": speech / "lm.wlm"}
    alone = wfstlm.decode(speech / "test", **files)
    assert wfstlm.decode(speech / "test", **files, cluster=address) == alone and len(alone) == 6
    with pytest.raises(wfstlm.InputError, match="files that the workers can see"):
        wfstlm.decode(speech / "test", **files | {"lm": wfstlm.build(["a"])}, cluster=address)


def test_workers_pronounce_the_words_that_the_lexicon_lacks(address, cli, speech):
    wfstlm.train_g2p(speech / "lexicon.txt").save("tones.g2p")
    Path("short").write_text("a lo hi\n")
    Path("tokens").write_text("_\nlo\nmid\nhi\n")
    np.save("u.npy", 9 * np.eye(4)[[3, 2, 1]])
    audio = [speech / "test", "--am", speech / "tones.am"]
    emissions = ["--emissions", "u.npy", "--tokens", "tokens", "--blank", 0]
    models = ["--lexicon", "short", "--g2p", "tones.g2p", "--lm", speech / "lm.wlm"]
    for given in (audio, emissions):
        alone = cli("decode", *given, *models).out
        assert cli("decode", *given, *models, "--cluster", address).out == alone and " c" in alone


def test_emissions_decode_as_in_one_process(address, cli):
    tokens, rng = ["_", "|", "w", *string.digits], np.random.default_rng(0)
    Path("tokens").write_text("\n".join(tokens))
    wfstlm.build(zipf_text(0)).save("lm.wlm")
    np.savez("all.npz", **{f"u{i}": rng.normal(0, 4, (30, len(tokens))) for i in range(12)})
    command = ["decode", "--emissions", "all.npz", "--tokens", "tokens", "--blank", 0]
    alone = cli(*command, "--lm", "lm.wlm").out
    assert cli(*command, "--lm", "lm.wlm", "--cluster", address).out == alone and " w" in alone


def test_a_file_that_workers_cannot_see_is_named(address, tmp_path):
    with cluster.connected(address) as up, pytest.raises(wfstlm.InputError, match="cannot see"):
        up.require([tmp_path / "absent"])


def throw(error):
    raise error


class TwoPartError(Exception):
    """It pickles, but cannot be unpickled."""

    def __init__(self, first, second):
        super().__init__(f"{first} {second}")


def throw_in_two_parts(text):
    raise TwoPartError(*text.split())


def make_lock(_):
    return threading.Lock()


@pytest.mark.parametrize(
    ("work", "item", "raised", "message"),
    [
        (throw, TimeoutError("slow disk"), TimeoutError, "slow disk"),
        (throw, CancelledError("called off"), CancelledError, "called off"),
        (throw, wfstlm.InputError("bad line"), wfstlm.InputError, "^bad line$"),
        (throw, StopIteration(), RuntimeError, "StopIteration"),
        (throw, KeyboardInterrupt(), RuntimeError, "KeyboardInterrupt"),
        (sys.exit, 0, RuntimeError, "SystemExit"),
        (throw_in_two_parts, "a b", RuntimeError, "TwoPartError"),
        (make_lock, None, TypeError, "cannot pickle"),
    ],
)
def test_a_task_raises_its_own_error(address, work, item, raised, message):
    with cluster.connected(address) as up:
        workers = set(up._client.nthreads())
        with pytest.raises(raised, match=message):
            list(up.in_order(work, [item]))
        assert list(up.in_order(abs, [-1, -2])) == [1, 2]
        assert set(up._client.nthreads()) >= workers


def test_work_and_results_may_take_longer_than_a_poll(address, monkeypatch):
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.001)
    with cluster.connected(address) as up:
        assert list(up.in_order(time.sleep, [0.1])) == [None]
        assert list(map(len, up.in_order(bytes, [20_000_000]))) == [20_000_000]


def test_no_bytecode_is_sent(address, monkeypatch, tmp_path):
    import cloudpickle

    sent, dumps = [], cloudpickle.dumps
    monkeypatch.setattr(cloudpickle, "dumps", lambda x, **k: sent.append(dumps(x, **k)) or sent[-1])
    assert wfstlm.build(["a b"], cluster=address, scratch=tmp_path).words == ["a", "b"]
    assert not any(b"CodeType" in data for data in sent)


def test_a_worker_on_another_python_is_named(address, monkeypatch):
    ours = iter(["3.99"])
    minor = cluster._minor
    monkeypatch.setattr(cluster, "_minor", lambda version: next(ours, minor(version)))
    message = f"runs Python {minor(platform.python_version())}, and this is Python 3.99"
    with cluster.connected(address) as up, pytest.raises(wfstlm.InputError, match=message):
        up.require([])


def test_a_worker_on_another_release_is_named_even_if_it_joins_late(address, monkeypatch):
    with cluster.connected(address) as up:
        up.require([])
        monkeypatch.setattr(cluster, "_release", lambda: "99")
        with pytest.raises(wfstlm.InputError, match="needs wfstlm 99, and has"):
            list(up.in_order(abs, [1]))


def test_workers_that_have_all_paused_are_not_waited_for(monkeypatch):
    monkeypatch.setattr(cluster, "_NO_WORKER_SECONDS", 0.2)
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.05)
    with (
        local(1, processes=False, protocol="tcp", memory_limit=None) as running,
        cluster.connected(running.scheduler_address) as up,
    ):
        running.loop.add_callback(setattr, running.workers[0], "status", distributed.Status.paused)
        with pytest.raises(wfstlm.InputError, match="paused for lack of memory"):
            list(up.in_order(time.sleep, [0.1] * 100))


def test_a_cluster_with_no_scheduler_or_no_worker_is_an_error(cli, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    monkeypatch.setattr(cluster, "_NO_WORKER_SECONDS", 0.2)
    Path("a.txt").write_text("a b\n")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        command = ["build", "a.txt", "-o", "lm.wlm", "--cluster"]
        refused = cli(*command, f"tcp://127.0.0.1:{deaf.getsockname()[1]}", status=1)
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 30)
    with local(0) as idle:
        assert "no worker" in cli(*command, idle.scheduler_address, status=1).err
    assert "no Dask scheduler" in refused.err and [p.name for p in Path().iterdir()] == ["a.txt"]
