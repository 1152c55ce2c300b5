//! Sessions on several threads, and several handles on one file.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use plait::{Access, Database, ErrorCode, ErrorKind, Options};

use crate::support::{count, scratch};

const TOTAL: &str = "MATCH (a:Account) RETURN sum(a.balance)";

#[test]
fn readers_see_a_sum_that_writers_move_about() {
    let (_folder, path) = scratch();
    let database = Options::new().busy_timeout(Duration::from_secs(600)).open(&path).unwrap();
    database
        .session()
        .execute("UNWIND range(0, 49) AS i CREATE (:Account {id: i, balance: 100, moves: 0})", ())
        .unwrap();
    let (is_done, commits) = (AtomicBool::new(false), plait_model::scaled(1000) as i64);
    std::thread::scope(|scope| {
        for database in [database.clone(), Options::new().access(Access::ReadOnly).open(&path).unwrap()] {
            let is_done = &is_done;
            scope.spawn(move || {
                let mut session = database.session();
                while !is_done.load(Ordering::Relaxed) {
                    assert_eq!(count(&mut session, TOTAL), 5000);
                    std::thread::sleep(Duration::from_micros(200));
                }
                assert_eq!(count(&mut session, "MATCH (a:Account) RETURN sum(a.moves)"), 2 * commits);
            });
        }
        let writers = [1, 7].map(|stride: i64| {
            let mut session = database.session();
            scope.spawn(move || {
                let change = "MATCH (a:Account {id: $id % 50}) SET a.balance = a.balance + $by, a.moves = a.moves + 1";
                for step in 0..commits / 2 {
                    let mut transaction = session.transaction().unwrap();
                    transaction.execute(change, [("id", step * stride), ("by", step)]).unwrap();
                    transaction.execute(change, [("id", step + 3), ("by", -step)]).unwrap();
                    transaction.commit().unwrap();
                }
            })
        });
        let outcomes = writers.map(|writer| writer.join());
        is_done.store(true, Ordering::Relaxed);
        assert!(outcomes.iter().all(Result::is_ok));
    });
}

#[test]
fn a_second_writer_is_told_that_the_database_is_busy() {
    let (_folder, path) = scratch();
    let options = Options::new().busy_timeout(Duration::from_millis(30));
    let database = options.open(&path).unwrap();
    let mut first = database.session();
    first.execute("BEGIN; CREATE (:A)", ()).unwrap();
    for error in [database.session().execute("CREATE (:B)", ()).unwrap_err(), options.open(&path).unwrap_err()] {
        assert!(error.kind() == ErrorKind::Transaction && error.code() == ErrorCode::Busy, "{error}");
    }
    assert_eq!(count(&mut database.session(), "MATCH (n) RETURN count(n)"), 0);
}

#[test]
fn a_transaction_cannot_write_on_what_it_read_before_another_commit() {
    let database = Database::in_memory().unwrap();
    let mut slow = database.session();
    assert_eq!(count(&mut slow, "BEGIN; MATCH (n) RETURN count(n)"), 0);
    database.session().execute("CREATE (:A)", ()).unwrap();
    assert_eq!(count(&mut slow, "MATCH (n) RETURN count(n)"), 0);
    let error = slow.execute("CREATE (:B)", ()).unwrap_err();
    assert_eq!((error.kind(), error.code()), (ErrorKind::Transaction, ErrorCode::Busy));
}

/// The reader has replayed logged commits, and must not build on those blocks once they have been written.
#[test]
fn a_reader_follows_the_writer_and_then_takes_over() {
    let (_folder, path) = scratch();
    let options = Options::new().block_bytes(300);
    let mut writer = options.open(&path).unwrap().session();
    let mut reader = options.clone().access(Access::WriteOnDemand).open(&path).unwrap().session();
    writer.execute("node N { i: Int [indexed] } edge e(a: N, b: N); SPAWN N { i = 0 }", ()).unwrap();
    let add = "MATCH a: N WHERE a.i = $i / 2 LINK e(a, SPAWN N { i = $i })";
    for i in 1..100 {
        writer.execute(add, [("i", i)]).unwrap();
        assert_eq!(count(&mut reader, "MATCH a: N, b: N, e+(a, b) WHERE a.i = 0 RETURN COUNT(b)"), i);
    }
    drop(writer);
    (100..200).for_each(|i| _ = reader.execute(add, [("i", i)]).unwrap());
    assert_eq!(count(&mut reader, "MATCH e(_, _) AS e RETURN COUNT(e)"), 199);
    drop(reader);
    assert_eq!(options.check(&path).unwrap(), [""; 0]);
}
