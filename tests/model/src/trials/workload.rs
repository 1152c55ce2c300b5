//! Steps that have run once with no fault, and all that they did to the disk.

use std::sync::{Arc, Mutex};

use plait::testing::{Call, Event, SimulatedDisk};
use plait::{Access, Database, Options};

use super::steps::{Step, StepMaker};
use crate::writes::Model;
use crate::{Dice, Graph, Subject, Verdict, dump, same};

/// So little that a transaction of 11 kB goes to a temporary file.
const SMALL_BUDGET: usize = 64 << 10;
/// With blocks of this size, the log's tail holds only a few small commits.
const SMALL_BLOCK: usize = 200;

/// With a log of this weight, about the 13th small commit in a row is a checkpoint, and so is one of 3 kB.
const SHORT_LOG: usize = 16_000;

/// Something that happened during a workload.
pub(super) enum Moment {
    Disk(Event),
    /// A step began, which leads to the state with this number.
    Began(usize),
    /// A step returned, or a reader saw its result. No crash may now undo the state with this number.
    Promised(usize),
}

/// What most of a workload's steps are.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Theme {
    Mixed,
    SmallCommits,
    SchemaChanges,
    Spills,
    Searches,
}

pub(super) struct Workload {
    pub options: Options,
    /// The file before the first step, and what it holds.
    pub image: Vec<u8>,
    pub first_model: Model,
    pub steps: Vec<Step>,
    /// The dump before the first step and after each, when the database was seen to equal the model.
    pub states: Vec<String>,
    /// From opening to closing.
    pub timeline: Vec<Moment>,
    pub has_reader: bool,
}

/// What a reader beside the writer saw, after which events.
struct Sighting {
    events: Vec<Event>,
    state: plait::Result<String>,
}

pub(super) fn open(disk: &SimulatedDisk, options: &Options) -> plait::Result<Database> {
    options.clone().simulated(disk).open("simulated")
}

/// Has a reader look at the database just before each sync, when the most is written that is not yet durable.
fn watch(disk: &SimulatedDisk, options: &Options) -> plait::Result<Arc<Mutex<Vec<Sighting>>>> {
    let reader = Mutex::new(open(disk, &options.clone().access(Access::ReadOnly))?);
    let sightings = Arc::new(Mutex::new(Vec::new()));
    let watched = disk.clone();
    let seen = sightings.clone();
    disk.before_each_call(move |call| {
        if call == Call::Sync && !watched.is_header_locked() {
            let state = dump(&reader.lock().expect("no panic"));
            seen.lock().expect("no panic").push(Sighting { events: watched.take_events(), state });
        }
    });
    Ok(sightings)
}

impl Workload {
    /// About this many steps, by a writer with this access.
    pub fn random(steps: usize, access: Access, dice: &mut Dice) -> Verdict<Self> {
        let theme = dice.pick(&[
            Theme::Mixed,
            Theme::Mixed,
            Theme::Mixed,
            Theme::SmallCommits,
            Theme::SchemaChanges,
            Theme::Spills,
            Theme::Searches,
        ]);
        let block_bytes = if theme == Theme::SmallCommits { SMALL_BLOCK } else { dice.pick(&[4096, 400]) };
        let mut options = Options::new().threads(1).block_bytes(block_bytes).access(access);

        if theme == Theme::SmallCommits || dice.chance(50) {
            options = options.log_weight(SHORT_LOG);
        }
        let mut model = Model::new(dice);
        let schema = model.schema.script(dice.chance(50), dice.chance(25));
        // With the label there already, verifying an image need not change the catalog, which is slow.
        let script =
            format!("{schema}; BEGIN; {} CREATE (s:Survivor {{pad: ''}}) DELETE s; COMMIT", model.writes(6, dice));
        let image = Subject::new(&options, &script)?.close();
        if theme == Theme::Spills || dice.chance(20) {
            options = options.memory(SMALL_BUDGET);
        }

        let has_reader = access != Access::Exclusive && dice.chance(30);
        let mut workload = Self {
            options,
            image,
            first_model: model.clone(),
            steps: Vec::new(),
            states: Vec::new(),
            timeline: Vec::new(),
            has_reader,
        };
        let disk = SimulatedDisk::new(workload.image.clone());
        let outcome = workload.run(&disk, steps, theme, StepMaker::new(model), dice);
        disk.remove_hook();
        outcome.map_err(|error| workload.explain(error))?;
        Ok(workload)
    }

    fn run(
        &mut self,
        disk: &SimulatedDisk,
        steps: usize,
        theme: Theme,
        mut maker: StepMaker,
        dice: &mut Dice,
    ) -> Verdict {
        let sightings = if self.has_reader { watch(disk, &self.options)? } else { Arc::default() };
        let database = open(disk, &self.options)?;
        let mut session = database.session();
        self.states.push(dump(&database)?);
        self.note(&sightings, disk)?;

        let steps = if theme == Theme::SmallCommits { steps + 12 } else { steps };
        for number in 1..=steps {
            let step = match theme {
                Theme::SmallCommits => maker.small(dice),
                Theme::SchemaChanges if dice.chance(75) => maker.schema_change(),
                Theme::Spills if dice.chance(40) => maker.bulk(dice),
                Theme::Searches if dice.chance(80) => maker.searchable(dice),
                _ => maker.any(dice),
            };
            self.steps.push_mut(step).run(&database, &mut session)?;
            same("the graph differs", &Graph::read(&mut session, &maker.model.schema)?, &maker.model.graph)?;
            self.states.push(dump(&database)?);

            self.timeline.push(Moment::Began(number));
            self.note(&sightings, disk)?;
            self.timeline.push(Moment::Promised(number));
        }
        drop((session, database));
        self.note(&sightings, disk)
    }

    /// Adds to the timeline what has happened since the last call. A reader may have seen the last two states.
    fn note(&mut self, sightings: &Mutex<Vec<Sighting>>, disk: &SimulatedDisk) -> Verdict {
        let last = self.states.len() - 1;
        for Sighting { events, state } in sightings.lock().expect("no panic").drain(..) {
            self.timeline.extend(events.into_iter().map(Moment::Disk));
            let state = state?;
            let Some(seen) = (last.saturating_sub(1)..=last).find(|at| self.states[*at] == state) else {
                return Err(format!("a reader saw\n{state}").into());
            };
            self.timeline.push(Moment::Promised(seen));
        }
        self.timeline.extend(disk.take_events().into_iter().map(Moment::Disk));
        Ok(())
    }

    /// Adds to a failure what led to it.
    pub fn explain(&self, error: impl std::fmt::Display) -> String {
        let steps: String = self.steps.iter().map(|step| format!("{:.400}\n", format!("{step:?}"))).collect();
        format!("{steps}with {:?}\n{error}", self.options)
    }
}

/// The state must be one of these.
pub(super) fn one_of(state: &String, allowed: &[String]) -> Verdict {
    if allowed.contains(state) {
        return Ok(());
    }
    Err(format!("the file holds\n{state}\nand not\n{}", allowed.join("\nnor\n")).into())
}

/// The image must pass `check` as it is, open, hold one of these states, and take a commit. Gives what opening it did
/// to the disk.
pub(super) fn verify(image: Vec<u8>, allowed: &[String], options: &Options) -> Verdict<Vec<Event>> {
    let disk = SimulatedDisk::new(image);
    let options = options.clone().simulated(&disk).log_weight(SHORT_LOG);
    same("check finds problems", &options.check("simulated")?, &Vec::new())?;
    same("check writes", &disk.take_events().len(), &0)?;

    let database = options.open("simulated")?;
    one_of(&dump(&database)?, allowed)?;
    let mut session = database.session();
    let mut transaction = session.transaction()?;
    let recovery = disk.take_events();

    // Too much for the log, so the commit also writes the blocks of all that the recovery has replayed.
    transaction.execute("CREATE (:Survivor {pad: $pad})", [("pad", "x".repeat(3200))])?;
    transaction.commit()?;
    // Nothing looks at the file again, so it need not be closed.
    disk.kill_writer();
    Ok(recovery)
}
