//! Power cuts and failed calls, on a simulated disk. `PLAIT_SEED` and `PLAIT_EFFORT` work as for the other trials.

use std::sync::atomic::{AtomicBool, Ordering};

use plait::testing::{Call, Event, Fault, SimulatedDisk};
use plait::{Access, ErrorCode, Options};
use plait_model::trials::{Failures, Making, PowerCuts, Tally, cuts_of_a_new_file, failed_calls};
use plait_model::{Dice, Subject, scaled, seed};

use crate::support::count;

fn tape(number: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed() << 32 | number);
    (0..3000).map(|_| random.u8(..)).collect()
}

#[test]
fn power_cuts_lose_no_commit() {
    let mut tally = Tally::default();
    while tally.images < scaled(500) {
        let access = if tally.exclusive * 3 <= tally.images { Access::Exclusive } else { Access::Write };
        // A short run cuts each workload less often, so that it still has workloads of all kinds.
        let cuts = scaled(25).min(100) as usize;
        let trial = PowerCuts { access, steps: 10, cuts, honours_syncs: true };
        if let Err(error) = trial.run(&mut Dice::new(&tape(tally.workloads)), &mut tally) {
            panic!("{error}\nwith PLAIT_SEED={}, after {tally}", seed());
        }
    }
    println!("{tally}");
    assert!(tally.exclusive > 0 && tally.exclusive < tally.images && tally.during_recovery > 0);
}

#[test]
fn power_cuts_catch_a_missing_sync() {
    for access in [Access::Write, Access::Exclusive] {
        let trial = PowerCuts { access, steps: 10, cuts: 50, honours_syncs: false };
        let error = trial.run(&mut Dice::new(&tape(0)), &mut Tally::default()).unwrap_err();
        assert!(error.to_string().contains("cut at moment"), "{error}");
    }
}

#[test]
fn power_cuts_leave_a_new_file_whole_or_absent() {
    for number in 0..scaled(8) {
        let making = [Making::Create, Making::Backup, Making::Restore, Making::Repair][number as usize % 4];
        match cuts_of_a_new_file(making, &mut Dice::new(&tape(number))) {
            Ok(images) => assert!(images > 0),
            Err(error) => panic!("trial {number} of PLAIT_SEED={}: {error}", seed()),
        }
    }
}

#[test]
fn failed_calls_lose_no_commit() {
    let mut failures = Failures::default();
    for number in 0..scaled(10) {
        if let Err(error) = failed_calls(12, &mut Dice::new(&tape(number)), &mut failures) {
            panic!("{error}\nin workload {number} of PLAIT_SEED={}", seed());
        }
    }
    println!("{failures:?}");
    assert!(failures.outcome_unknown > 0 && failures.by_mishap.iter().sum::<u64>() > failures.outcome_unknown);
}

/// An exclusive writer with one jar.
fn exclusive() -> Subject {
    Subject::new(&Options::new().access(Access::Exclusive), "CREATE (:Jar {label: 'first'})").unwrap()
}

/// redb clears the flag that asks for a recovery before it has replaced the commit that was cut off.
#[test]
fn a_crash_during_recovery_leaves_the_file_writable() {
    let mut subject = exclusive();
    let mut torn = subject.disk.image();
    subject.disk.take_events();
    subject.run("CREATE (:Jar {label: 'second'})").unwrap();
    for event in subject.disk.take_events().iter().take_while(|event| !matches!(event, Event::Sync)) {
        if matches!(event, Event::Write(0, _) | Event::Resize(_)) {
            event.apply(&mut torn);
        }
    }

    let recovery = Subject::on(torn.clone(), &Options::new()).unwrap().disk.take_events();
    for event in &recovery {
        event.apply(&mut torn);
        let mut session = Subject::on(torn.clone(), &Options::new()).unwrap().session;
        assert_eq!(count(&mut session, "CREATE (:Jar); MATCH (j:Jar) RETURN count(j)"), 2);
    }
}

#[test]
fn damage_to_an_exclusive_writers_last_commit_is_not_taken_for_a_cut() {
    let mut subject = exclusive();
    subject.run("CREATE (:Jar {label: 'second'})").unwrap();
    let mut image = subject.disk.image();
    let at = image.windows(6).position(|bytes| bytes == b"second").unwrap();
    image[at] ^= 1;
    let error = Subject::on(image, &Options::new()).map(drop).unwrap_err();
    assert_eq!(error.code(), ErrorCode::Damaged, "{error}");
}

#[test]
fn a_failed_commit_says_whether_it_may_be_stored() {
    let mut early = Subject::new(&Options::new(), "CREATE (:Jar)").unwrap();
    early.disk.fail_after(1, Fault::Full);
    assert_eq!(early.attempt("CREATE (:Jar)").unwrap_err().code(), ErrorCode::DiskFull);

    let mut late = Subject::new(&Options::new(), "CREATE (:Jar)").unwrap();
    let disk = late.disk.clone();
    let has_synced = AtomicBool::new(false);
    late.disk.before_each_call(move |call| {
        if call == Call::Sync && has_synced.swap(true, Ordering::Relaxed) {
            disk.fail_after(0, Fault::Once);
        }
    });
    let error = late.attempt("CREATE (:Jar)").unwrap_err();
    late.disk.remove_hook();
    assert!(error.code() == ErrorCode::OutcomeUnknown && error.message().contains("may be stored"), "{error}");
    assert_eq!(late.attempt("MATCH (j) RETURN j").unwrap_err().code(), ErrorCode::NeedsReopen);
    assert_eq!(count(&mut late.reopen().unwrap().session, "MATCH (j) RETURN count(j)"), 2);
}

#[test]
fn a_file_that_cannot_be_read_is_not_called_foreign() {
    let disk = SimulatedDisk::new(plait_model::empty_image());
    disk.fail_after(0, Fault::Read);
    let error = Options::new().simulated(&disk).open("simulated").unwrap_err();
    assert!(error.code() == ErrorCode::Io && std::error::Error::source(&error).is_some(), "{error}");
}
