//! Several processes on one file, and processes that are killed.

use std::time::Duration;

use plait_model::{scaled, seed};
use serde_json::json;

use crate::support::Folder;

const ACCOUNTS: &str = "node Account { id: Int [unique], balance: Int [indexed] } node Move { number: Int [unique] }
    edge paid(move: Move, from: Account, to: Account);
    UNWIND range(0, 19) AS i CREATE (:Account {id: i, balance: 100})";
const STATE: &str = "MATCH a: Account RETURN SUM(a.balance), COUNT(m: Move), COUNT(paid(_, _, _) AS p)";

fn transfer(number: i64) -> String {
    // Some commits are too large for the log.
    let padding = if number % 7 == 0 { "MATCH a: Account, b: Account SET a.balance = a.balance + 0;" } else { "" };
    format!(
        "BEGIN; {padding} MATCH a: Account, b: Account WHERE a.id = {number} % 20 AND b.id = {number} * 7 % 19
         SET a.balance = a.balance - {number} SET b.balance = b.balance + {number}
         LINK paid(SPAWN Move {{ number = {number} }}, a, b); COMMIT"
    )
}

/// Checks that no transfer is half done, and gives how many there are.
#[track_caller]
fn transfers(process: &mut crate::support::Process) -> i64 {
    let row = process.rows(STATE)[0].clone();
    assert_eq!((&row[0], &row[1]), (&json!(2000), &row[2]));
    row[1].as_i64().unwrap()
}

#[test]
fn a_reading_process_sees_each_commit_and_nothing_else() {
    let folder = Folder::new();
    let mut writer = folder.pipe("");
    writer.rows(ACCOUNTS);
    let mut reader = folder.pipe("--read-only");
    for number in 1..=scaled(300) as i64 {
        writer.send(&json!({"query": transfer(number)}).to_string());
        assert!((number - 1..=number).contains(&transfers(&mut reader)));
        assert!(writer.reply().unwrap().get("rows").is_some());
    }
    writer.rows("ALTER NODE Move ADD fee: Int = 2; BEGIN; MATCH m: Move KILL m");
    assert_eq!(reader.rows("MATCH m: Move RETURN SUM(m.fee)"), json!([[2 * scaled(300)]]));
    assert_eq!(reader.ask("SPAWN Move")["error"]["kind"], "transaction");
    folder.ok("plait run db -c 'MATCH m: Move RETURN COUNT(m)'; plait dump db; plait info db; plait check db; plait backup db copy; plait export db out");
    folder.fails("plait run db --busy-timeout 50ms -c 'SPAWN Move'", &["busy"]);
}

#[test]
fn a_killed_writer_loses_no_acknowledged_commit() {
    let (folder, mut random, mut done) = (Folder::new(), fastrand::Rng::with_seed(seed()), 0);
    folder.pipe("").rows(ACCOUNTS);
    for _ in 0..scaled(25) {
        let mut writer = folder.pipe("");
        (1..=40).for_each(|ahead| writer.send(&json!({"query": transfer(done + ahead)}).to_string()));
        let mut acknowledged = (0..random.i64(0..10)).map_while(|_| writer.reply()).count() as i64;
        std::thread::sleep(Duration::from_micros(random.u64(..8000)));
        writer.kill();
        acknowledged += std::iter::from_fn(|| writer.reply()).count() as i64;
        // A reading command repairs the file first.
        let found = transfers(&mut folder.pipe(if random.bool() { "--read-only" } else { "" })) - done;
        assert!((acknowledged..=acknowledged + 1).contains(&found), "{found} commits after {acknowledged} replies");
        done += found;
    }
    assert!(done > 0);
    folder.ok("plait check db");
}

#[test]
fn a_killed_command_leaves_no_file_or_a_whole_one() {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(seed()));
    folder.ok("plait run db -c 'UNWIND range(1, 2000) AS i CREATE (:N {i: i})'; plait dump db -o dump");
    let whole = folder.read("dump");
    for trial in 0..scaled(24) as usize {
        let command = ["restore new dump", "backup db new", "pipe new"][trial % 3];
        let mut process = folder.spawn(&format!("exec plait {command}"));
        std::thread::sleep(Duration::from_micros(random.u64(..10_000) << random.u32(..4)));
        process.kill();
        if folder.path("new").exists() {
            let found = folder.ok("plait check new >&2; plait dump new; rm new").out;
            assert!(found == whole || command == "pipe new" && found.contains("\nend 0 0 "), "{command}");
        }
    }
}

#[test]
fn a_reader_that_is_killed_stops_holding_space() {
    let folder = Folder::new();
    let mut writer = folder.pipe("");
    writer.rows(ACCOUNTS);
    let (mut idle, mut killed) = (folder.pipe("--read-only"), folder.pipe("--read-only"));
    transfers(&mut idle);
    killed.rows(&format!("BEGIN; {STATE}"));
    killed.kill();
    let mut largest = |updates: u64| {
        let size = |step: u64| {
            writer.rows(&format!("MATCH a: Account WHERE a.id = {} SET a.balance = {}", step % 20, step % 500));
            folder.path("db").metadata().unwrap().len()
        };
        (0..updates).map(size).max().unwrap()
    };
    let (early, late) = (largest(600), largest(scaled(1000)));
    assert!(late <= early, "from {early} bytes to {late}");
}

#[test]
fn compaction_waits_for_a_reader() {
    let folder = Folder::new();
    folder.ok("plait run db -c 'CREATE (:A)'");
    let mut reader = folder.pipe("--read-only");
    reader.ask("BEGIN; MATCH (a) RETURN a");
    folder.fails("plait compact db --busy-timeout 10ms", &["busy"]);
    std::thread::scope(|scope| {
        scope.spawn(|| folder.ok("plait compact db --busy-timeout 60s"));
        // Long enough for a compaction that does not wait to have given up.
        std::thread::sleep(std::time::Duration::from_millis(500));
        reader.ask("COMMIT");
    });
}
