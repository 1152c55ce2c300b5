"""Transactions, threads, processes and signals."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import plaitdb

ENDLESS = "UNWIND range(1, 1000000) AS a UNWIND range(1, 1000000) AS b"


def count(db):
    return db.execute("MATCH (n) RETURN count(n)").fetchone()[0]


def test_an_exception_undoes_only_its_own_block(db):
    with db.transaction():
        db.execute("CREATE ()")
        with pytest.raises(KeyError), db.transaction():
            db.execute("CREATE ()")
            raise KeyError
    with pytest.raises(KeyError), db.transaction():
        db.execute("CREATE ()")
        raise KeyError
    assert (count(db), db.in_transaction) == (1, False)


def test_an_error_has_its_kind_and_its_place(db):
    with pytest.raises(plaitdb.Error) as raised:
        db.execute("RETURN 1 +\n  nobody")
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.kind, error.code, error.line, error.column) == ("name", "unknown_variable", 2, 3)
    with pytest.raises(plaitdb.ConstraintError):
        db.execute("node T { id: Int [unique] }; CREATE (:T {id: 1}), (:T {id: 1})")


def test_rows_come_as_they_are_taken_until_the_connection_closes():
    db = plaitdb.connect("db")
    small = db.execute("CREATE () RETURN 1")
    endless = db.execute(f"{ENDLESS} RETURN b")
    assert endless.fetchmany(5000)[-1] == (5000,)
    db.close()
    db.close()
    assert small.fetchall() == [(1,)] and small.stats.nodes_created == 1
    for use in [endless.fetchall, endless.fetchall, lambda: db.execute("RETURN 1"), lambda: db.dump("d")]:
        with pytest.raises(plaitdb.Error, match="closed"):
            use()
    assert plaitdb.check("db") == []


def test_a_late_error_is_raised_each_time(db):
    result = db.execute("UNWIND range(50000, 0, -1) AS n RETURN 1 / n")
    for use in [result.fetchall, result.fetchone, result.to_arrow]:
        with pytest.raises(plaitdb.Error, match="zero"):
            use()


def test_threads_share_a_database_and_lose_no_write():
    def work(_):
        with plaitdb.connect("db") as own:
            for _ in range(20):
                with own.transaction():
                    own.execute("CREATE ({n: $n})", {"n": count(own)})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(8)))
    with plaitdb.connect("db") as db, plaitdb.connect("./db", read_only=True) as reader:
        db.execute("CREATE ({n: 160})")
        assert reader.execute("MATCH (x) RETURN count(DISTINCT x.n)").fetchall() == [(161,)]
        with pytest.raises(plaitdb.Error) as raised:
            reader.execute("CREATE ()")
        assert raised.value.code == "read_only"


def once_running(db, action):
    """A clause that has `action` done on another thread, which can run only if the statement has let go of the GIL."""
    db.create_function("start", threading.Timer(0.05, action).start)
    return "WITH start() AS started "


@pytest.mark.parametrize("writes", ["", "CREATE () WITH started "])
def test_ctrl_c_stops_a_statement_and_undoes_it(db, writes):
    start = once_running(db, lambda: os.kill(os.getpid(), signal.SIGINT))
    with db.transaction():
        db.execute("CREATE ()")
        with pytest.raises(KeyboardInterrupt):
            db.execute(f"{start}{writes}{ENDLESS} RETURN max(a + b), count(started)")
    assert count(db) == 1


def test_another_thread_or_the_clock_stops_a_statement(db):
    with pytest.raises(plaitdb.Error, match="cancelled"):
        db.execute(f"{once_running(db, db.interrupt)}{ENDLESS} RETURN max(a + b), count(started)")
    with plaitdb.connect(timeout=0.05) as hurried, pytest.raises(plaitdb.Error) as raised:
        hurried.execute(f"{ENDLESS} RETURN max(a + b)")
    assert raised.value.code == "timed_out"


def test_a_long_load_reports_and_can_be_stopped(db, tmp_path):
    (tmp_path / "n").write_text("text\n" + "some words\n" * 3_000_000)

    def stop(done, total):
        raise KeyboardInterrupt(done, total)

    with pytest.raises(KeyboardInterrupt) as raised:
        db.load(nodes={"T": "n"}, progress=stop)
    assert 0 <= raised.value.args[0] <= raised.value.args[1] and count(db) == 0


def test_a_function_may_fail_in_any_way(db):
    db.execute("UNWIND range(1, 50000) AS n CREATE (:T {n: n})")
    db.create_function("times", lambda x, by=2: x * by)
    db.create_function("most", max)
    assert db.execute("MATCH (t:T) RETURN sum(times(t.n)), times(2, 5), most(1, 3, 2)").fetchone() == (
        2500050000,
        10,
        3,
    )

    for body, cause in [(lambda n: object(), "type 'object'"), (lambda n: count(db), "another connection")]:
        db.create_function("f", body)
        with pytest.raises(plaitdb.Error, match=cause):
            db.execute("MATCH (t:T) SET t.n = f(t.n)")
    db.create_function("f", sys.exit)
    with pytest.raises(SystemExit):
        db.execute("MATCH (t:T) RETURN max(f(t.n))")
    assert db.execute("MATCH (t:T) RETURN max(t.n)").fetchall() == [(50000,)]


def read_in_child(path):
    with plaitdb.connect(path, read_only=True) as db:
        return db.execute("MATCH (t:T) WITH sum(t.n) AS total MATCH (first:T {n: 1}) RETURN total, first").fetchone()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_other_processes_read_beside_a_writer(method):
    with plaitdb.connect("db") as db:
        db.execute("UNWIND range(1, 50000) AS n CREATE (:T {n: n})")
        expected = read_in_child("db")
        with multiprocessing.get_context(method).Pool(2) as pool:
            assert pool.map(read_in_child, ["db"] * 4) == [expected] * 4
        db.execute("CREATE ()")
    assert plaitdb.check("db") == []


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_cannot_use_or_harm_its_parents_connection():
    def child():
        with pytest.raises(plaitdb.Error) as raised:
            db.execute("CREATE ()")
        assert raised.value.code == "forked"
        db.close()

    with plaitdb.connect("db") as db, db.transaction():
        db.execute("CREATE ()")
        process = multiprocessing.get_context("fork").Process(target=child)
        process.start()
        process.join()
        assert process.exitcode == 0
    assert count(plaitdb.connect("db")) == 1


def test_a_block_on_another_thread_is_a_transaction_of_its_own(db):
    def fail():
        with pytest.raises(KeyError), db.transaction():
            db.execute("CREATE (:Undone)")
            first_has_ended.wait()
            raise KeyError

    first_has_ended = threading.Event()
    other = threading.Thread(target=fail)
    with db.transaction():
        db.execute("CREATE ()")
        other.start()
        other.join(0.1)
    first_has_ended.set()
    other.join()
    assert count(db) == 1


@pytest.mark.parametrize(
    "work",
    [
        "db.execute('UNWIND range(1, 1000000) AS n RETURN count(nap(n))').fetchall()",
        "db.load(nodes={'T': ({'n': time.sleep(0.001)} for _ in range(1000000))})",
        "[db.execute('UNWIND range(1, 1000) AS n RETURN date()').fetchall() for _ in range(1000000)]",
    ],
)
def test_python_ends_cleanly_while_a_daemon_thread_works(work):
    script = f"""
import plaitdb, threading, time
db = plaitdb.connect()
db.create_function("nap", lambda n: time.sleep(0.001))
threading.Thread(target=lambda: {work}, daemon=True).start()
time.sleep(0.2)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
