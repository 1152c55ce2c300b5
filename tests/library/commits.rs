//! Small commits: the log's tail, and the syncs that threads share.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering};
use std::time::Duration;

use plait::testing::{Call, Event, Fault, SimulatedDisk};
use plait::{Access, ErrorCode, Options};
use plait_model::Subject;

use crate::support::count;

const JARS: &str = "MATCH (j:Jar) RETURN count(j)";
const ADD: &str = "CREATE (:Jar {label: 'plain'})";
const THREADS: usize = 8;

/// The part of the first page that holds the tail.
const TAIL: std::ops::Range<usize> = 320..4096;

/// Three jars, and a writer whose next small commits go to the tail.
fn with_tail() -> Subject {
    let mut subject = Subject::new(&Options::new().busy_timeout(Duration::from_secs(600)), ADD).unwrap();
    subject.run(ADD).unwrap();
    subject.run(ADD).unwrap();
    subject.disk.take_events();
    subject
}

fn syncs(disk: &SimulatedDisk) -> usize {
    disk.take_events().iter().filter(|event| matches!(event, Event::Sync)).count()
}

fn jars_in(image: Vec<u8>, access: Access) -> plait::Result<i64> {
    let database = Options::new().access(access).simulated(&SimulatedDisk::new(image)).open("simulated")?;
    database.session().query(JARS, ())?.single()
}

/// Makes each sync last long enough for other threads to queue, and calls `on_sync` before it.
fn slow_down(disk: &SimulatedDisk, on_sync: impl Fn() + Send + Sync + 'static) {
    disk.before_each_call(move |call| {
        if call == Call::Sync {
            std::thread::sleep(Duration::from_millis(5));
            on_sync();
        }
    });
}

#[test]
fn a_small_commit_takes_one_sync() {
    let mut subject = with_tail();
    for _ in 0..10 {
        subject.run(ADD).unwrap();
    }
    assert_eq!(syncs(&subject.disk), 10);
    assert_eq!(jars_in(subject.disk.image(), Access::Write).unwrap(), 13);
}

#[test]
fn a_flipped_bit_in_the_tail_loses_no_commit() {
    let mut subject = with_tail();
    subject.run(ADD).unwrap();
    subject.run(ADD).unwrap();
    let image = subject.disk.image();
    let written: Vec<usize> = TAIL.filter(|at| image[*at] != 0).collect();
    assert!(written.len() > 64);

    for (at, access) in written.into_iter().zip([Access::Write, Access::ReadOnly].into_iter().cycle()) {
        let mut damaged = image.clone();
        damaged[at] ^= 4;
        assert_eq!(jars_in(damaged, access).unwrap(), 5, "byte {at}");
    }
}

#[test]
fn a_commit_that_is_lost_from_both_halves_is_reported_and_the_rest_is_salvaged() {
    let mut subject = with_tail();
    subject.run("CREATE (:Jar {label: 'doomed'})").unwrap();
    let mut image = subject.disk.image();
    for at in TAIL.filter(|at| image[*at..].starts_with(b"doomed")).collect::<Vec<_>>() {
        image[at] ^= 1;
    }

    for access in [Access::Write, Access::ReadOnly] {
        assert_eq!(jars_in(image.clone(), access).unwrap_err().code(), ErrorCode::Damaged);
    }
    let mut rest = Vec::new();
    let losses = Options::new().simulated(&SimulatedDisk::new(image)).salvage("simulated", &mut rest).unwrap();
    assert!(losses.iter().any(|loss| loss.contains("commits")), "{losses:?}");
    assert_eq!(String::from_utf8(rest).unwrap().matches("plain").count(), 3);
}

#[test]
fn threads_share_syncs_and_each_builds_on_the_commit_before() {
    const EACH: usize = 10;
    let mut subject = with_tail();
    subject.run("CREATE (:Counter {n: 0})").unwrap();
    subject.disk.take_events();
    slow_down(&subject.disk, || {});

    let mut seen: Vec<i64> = std::thread::scope(|scope| {
        let counting = || {
            let mut session = subject.database.session();
            let mut counts = Vec::new();
            for _ in 0..EACH {
                counts.push(count(&mut session, "MATCH (c:Counter) SET c.n = c.n + 1 RETURN c.n"));
            }
            counts
        };
        let mut threads = Vec::new();
        for _ in 0..THREADS {
            threads.push(scope.spawn(counting));
        }
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    subject.disk.remove_hook();

    seen.sort_unstable();
    assert_eq!(seen, Vec::from_iter(1..=(THREADS * EACH) as i64));
    assert!(syncs(&subject.disk) < THREADS * EACH);
}

#[test]
fn a_group_that_fails_acknowledges_none_of_its_commits() {
    for failing_sync in 0..6 {
        let subject = with_tail();
        let disk = subject.disk.clone();
        let sync_count = AtomicUsize::new(0);
        let synced_image = Arc::new(parking_lot::Mutex::new(disk.image()));
        let last_synced = synced_image.clone();
        slow_down(&subject.disk, move || match sync_count.fetch_add(1, Ordering::Relaxed).cmp(&failing_sync) {
            std::cmp::Ordering::Less => *last_synced.lock() = disk.image(),
            _ => disk.fail_after(0, Fault::Once),
        });

        let acknowledged = AtomicI64::new(3);
        std::thread::scope(|scope| {
            for _ in 0..THREADS {
                scope.spawn(|| {
                    let mut session = subject.database.session();
                    while session.execute(ADD, ()).is_ok() {
                        acknowledged.fetch_add(1, Ordering::Relaxed);
                    }
                });
            }
        });
        subject.disk.remove_hook();

        let durable = jars_in(synced_image.lock().clone(), Access::Write).unwrap();
        assert_eq!(durable, acknowledged.into_inner(), "sync {failing_sync}");
    }
}
