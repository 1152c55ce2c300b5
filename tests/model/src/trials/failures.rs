//! A call that fails, or a writer that is killed, loses no acknowledged commit. A commit that fails is not stored,
//! unless its error says that it may be. Whatever the handle answers afterwards is right.

use std::error::Error as _;
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use plait::testing::{Call, Event, Fault, SimulatedDisk, fail_temporary_files_after};
use plait::{Access, Database, ErrorCode, ErrorKind, Session};

use super::platter::Platter;
use super::workload::{Moment, Workload, one_of, open, verify};
use crate::{Dice, Graph, Verdict, dump, same};

/// What goes wrong, after some calls that succeed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mishap {
    Disk(Fault),
    TemporaryFile,
    Kill,
}

impl Mishap {
    pub const ALL: [Self; 6] = [
        Self::Disk(Fault::Full),
        Self::Disk(Fault::Once),
        Self::Disk(Fault::Partly),
        Self::Disk(Fault::Read),
        Self::TemporaryFile,
        Self::Kill,
    ];

    fn arm(self, calls: usize, disk: &SimulatedDisk) {
        match self {
            Self::Disk(fault) => disk.fail_after(calls, fault),
            Self::TemporaryFile => _ = fail_temporary_files_after(Some(calls)),
            Self::Kill => {
                let doomed = disk.clone();
                let made = AtomicUsize::new(0);
                disk.before_each_call(move |call| {
                    let is_change = matches!(call, Call::Write | Call::Resize | Call::Sync);
                    if is_change && made.fetch_add(1, Ordering::Relaxed) == calls {
                        doomed.kill_writer();
                    }
                });
            }
        }
    }

    /// How many calls succeed first. Syncs are few, and the most depends on them, so half of the time it is one.
    fn choose_call(self, workload: &Workload, random: &mut Rng) -> usize {
        let events = workload.timeline.iter().filter_map(|moment| match moment {
            Moment::Disk(event) => Some(event),
            _ => None,
        });
        let is_sync: Vec<bool> = events.map(|event| matches!(event, Event::Sync)).collect();
        match self {
            Self::TemporaryFile => random.usize(..12),
            Self::Disk(Fault::Read) => random.usize(..12 * workload.steps.len()),
            _ if random.bool() => random.usize(..is_sync.len()),
            _ => {
                let syncs: Vec<usize> = (0..is_sync.len()).filter(|at| is_sync[*at]).collect();
                syncs[random.usize(..syncs.len())]
            }
        }
    }
}

/// How many steps have failed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Failures {
    /// For each of [`Mishap::ALL`].
    pub by_mishap: [u64; Mishap::ALL.len()],
    pub outcome_unknown: u64,
    /// Those that succeeded when they were tried again on the same handle.
    pub retried: u64,
}

/// One run of a workload that meets a mishap.
struct Run<'a> {
    workload: &'a Workload,
    mishap: Mishap,
    disk: SimulatedDisk,
    failures: &'a mut Failures,
}

/// Runs a workload this many times, each with a mishap of its own.
pub fn failed_calls(runs: usize, dice: &mut Dice, failures: &mut Failures) -> Verdict {
    let mut random = Rng::with_seed(dice.wide());
    let access = dice.pick(&[Access::Write, Access::Exclusive, Access::WriteOnDemand]);
    let workload = Workload::random(5, access, dice)?;
    for _ in 0..runs {
        let mishap = Mishap::ALL[random.usize(..Mishap::ALL.len())];
        let calls = mishap.choose_call(&workload, &mut random);
        let mut run = Run { workload: &workload, mishap, disk: SimulatedDisk::new(workload.image.clone()), failures };
        let outcome = run.all(calls, &mut random);
        run.disarm();
        outcome.map_err(|error| workload.explain(format_args!("{mishap:?} after {calls} calls: {error}")))?;
    }
    Ok(())
}

fn is_storage_error(error: &plait::Error) -> Verdict {
    same(error.message(), &error.kind(), &ErrorKind::Storage)?;
    match error.code() {
        ErrorCode::NeedsReopen => Ok(()),
        ErrorCode::Io | ErrorCode::DiskFull | ErrorCode::OutcomeUnknown if error.source().is_some() => Ok(()),
        _ => Err(format!("the wrong code, or no source: {error:?}").into()),
    }
}

impl Run<'_> {
    fn disarm(&self) {
        self.disk.mend();
        self.disk.remove_hook();
        fail_temporary_files_after(None);
    }

    fn all(&mut self, calls: usize, random: &mut Rng) -> Verdict {
        let workload = self.workload;
        // It holds the first state all along, and reads it only at the end.
        let mut pinned = None;
        if workload.has_reader {
            let mut session = open(&self.disk, &workload.options.clone().access(Access::ReadOnly))?.session();
            session.execute("BEGIN; RETURN 1", ())?;
            pinned = Some(session);
        }

        self.mishap.arm(calls, &self.disk);
        let allowed = match open(&self.disk, &workload.options) {
            Ok(database) => self.steps(&database)?,
            Err(error) => is_storage_error(&error).map(|()| 0..=0)?,
        };
        self.disarm();

        // The system has not been restarted, so the next writer reads even what a failed sync has lost.
        let mut seen_first = None;
        if random.bool() {
            seen_first = Some(dump(&open(&self.disk, &workload.options.clone().access(Access::ReadOnly))?)?);
        }
        let database = open(&self.disk, &workload.options)?;
        let state = dump(&database)?;
        one_of(&state, &workload.states[allowed])?;
        if let Some(seen) = seen_first {
            same("a reader and the writer after it differ", &seen, &state)?;
        }
        database.session().execute("CREATE (:Marker)", ())?;
        let state = dump(&database)?;
        if let Some(session) = &mut pinned {
            let model = &workload.first_model;
            same("the reader's snapshot has changed", &Graph::read(session, &model.schema)?, &model.graph)?;
        }

        let mut platter = Platter::new(workload.image.clone());
        for event in self.disk.take_events() {
            platter.accept(&event, random);
        }
        verify(platter.cut(random), &[state], &workload.options)
            .map_err(|error| format!("after a power cut: {error}"))?;
        Ok(())
    }

    /// Runs the steps for as long as the handle works. Gives the states that the file may then hold.
    fn steps(&mut self, database: &Database) -> Verdict<RangeInclusive<usize>> {
        let mut session = database.session();
        for at in 0..self.workload.steps.len() {
            let Err(error) = self.step(at, database, &mut session) else { continue };
            is_storage_error(&error)?;
            let mishap = Mishap::ALL.iter().position(|mishap| *mishap == self.mishap).expect("all are listed");
            self.failures.by_mishap[mishap] += 1;

            // The disk works again, and the program goes on with the same handle.
            self.disarm();
            let state = dump(database);
            let again = self.step(at, database, &mut session);
            if error.code() == ErrorCode::OutcomeUnknown {
                self.failures.outcome_unknown += 1;
                let codes = [state.err(), again.err()].map(|error| error.map(|error| error.code()));
                same("the handle goes on while in doubt", &codes, &[Some(ErrorCode::NeedsReopen); 2])?;
                return Ok(at..=at + 1);
            }
            match state {
                Ok(state) => one_of(&state, &self.workload.states[at..=at])?,
                Err(error) => is_storage_error(&error)?,
            }
            match again {
                Ok(()) => self.failures.retried += 1,
                Err(error) => return is_storage_error(&error).map(|()| at..=at),
            }
        }
        Ok(self.workload.steps.len()..=self.workload.steps.len())
    }

    fn step(&self, at: usize, database: &Database, session: &mut Session) -> plait::Result<()> {
        let outcome = self.workload.steps[at].run(database, session);
        if session.in_transaction() {
            session.execute("ROLLBACK", ())?;
        }
        match outcome {
            // The reader's snapshot stands in the way of a compaction, which changes no state.
            Err(error) if error.code() == ErrorCode::Busy && self.workload.has_reader => Ok(()),
            outcome => outcome,
        }
    }
}
