//! After a power cut or on a full disk, the file holds the last acknowledged commit, or the one in flight.

use plait::import::{Import, Table};
use plait::testing::{Event, SimulatedDisk};
use plait::{ErrorKind, Options, Value};

use crate::values::ATTRIBUTES;
use crate::writes::Model;
use crate::{Dice, Subject, Verdict, dump, same};

/// What commits at most once.
enum Step {
    Script(String),
    Import(Vec<Vec<Value>>),
    Compact,
}

struct Nodes<'r>(&'r [Vec<Value>]);

impl Table for Nodes<'_> {
    fn name(&self) -> &str {
        "nodes"
    }

    fn header(&self) -> Vec<String> {
        ATTRIBUTES.map(str::to_owned).into()
    }

    fn read(&mut self, take: &mut dyn FnMut(u64, &mut Vec<Value>) -> plait::Result<()>) -> plait::Result<()> {
        self.0.iter().zip(1..).try_for_each(|(row, line)| take(line, &mut row.clone()))
    }
}

impl Step {
    fn random(model: &mut Model, number: usize, dice: &mut Dice) -> Self {
        match dice.below(12) {
            7 => Self::Compact,
            8 => {
                let uids: Vec<i64> = (0..1 + dice.below(40)).map(|_| model.add(0, Vec::new(), dice).0).collect();
                Self::Import(uids.iter().map(|uid| model.graph.0[uid].attributes.to_vec()).collect())
            }
            9 => Self::Script(format!("CREATE INDEX i{number} ON N0(s, f)")),
            10 if !model.schema.is_open => Self::Script(format!("ALTER NODE N0 ADD a{number}: Int = {number}")),
            11 => Self::Script(format!(
                "BEGIN; CREATE GRAPH g{number}; USE g{number} UNWIND range(1, 300) AS i CREATE (:A {{i: i * i}})-[:R]->(); COMMIT"
            )),
            _ => Self::Script(model.transaction(dice)),
        }
    }

    fn run(&self, subject: &mut Subject) -> plait::Result<()> {
        match self {
            Self::Script(script) => subject.attempt(script).map(drop),
            Self::Import(rows) => subject.session.import(Import::new().nodes(&["N0"], Nodes(rows))).map(drop),
            Self::Compact => subject.database.compact(),
        }
    }
}

/// Steps that have run once, with no fault.
struct Workload {
    options: Options,
    /// The file before the first step.
    image: Vec<u8>,
    steps: Vec<Step>,
    /// The dump before the first step and after each, when the database was seen to equal the model.
    states: Vec<String>,
    /// What opening, each step and closing did to the disk.
    events: Vec<Vec<Event>>,
}

impl Workload {
    fn random(steps: usize, dice: &mut Dice) -> Verdict<Self> {
        let (mut model, options) = (Model::new(dice), Options::new().threads(1).block_bytes(dice.pick(&[4096, 400])));
        let image = Subject::new(&options, &model.schema.script(dice.chance(50), dice.chance(50)))?.close();
        let mut subject = Subject::on(image.clone(), &options)?;
        let (states, events) = (vec![dump(&subject.database)?], vec![subject.disk.take_events()]);
        let mut workload = Self { options, image, steps: Vec::new(), states, events };
        for number in 0..steps {
            workload.steps.push_mut(Step::random(&mut model, number, dice)).run(&mut subject)?;
            subject.holds(&model)?;
            workload.states.push(dump(&subject.database)?);
            workload.events.push(subject.disk.take_events());
        }
        let disk = subject.disk.clone();
        subject.close();
        workload.events.push(disk.take_events());
        Ok(workload)
    }

    /// The image must pass `check` as it is, open, and hold one of these states. Gives what opening it did to the disk.
    fn verify(&self, image: &[u8], allowed: &[String]) -> Verdict<Vec<Event>> {
        let problems = self.options.clone().simulated(&SimulatedDisk::new(image.to_vec())).check("simulated")?;
        same("check finds problems", &problems, &Vec::new())?;
        let mut subject = Subject::on(image.to_vec(), &self.options)?;
        let (events, state) = (subject.disk.take_events(), dump(&subject.database)?);
        if !allowed.contains(&state) {
            return Err(format!("the image holds\n{state}\nand not\n{}", allowed.join("\nnor\n")).into());
        }
        subject.run("CREATE (:Survivor)").map(|()| events)
    }
}

/// A disk whose writes are safe only once they are synced.
struct Platter {
    durable: Vec<u8>,
    pending: Vec<Event>,
}

impl Platter {
    fn accept(&mut self, event: &Event) {
        match event {
            Event::Sync => self.pending.drain(..).for_each(|event| event.apply(&mut self.durable)),
            _ => self.pending.push(event.clone()),
        }
    }

    /// What a power cut could leave: of the unsynced writes any part, in any order, and some of them torn.
    fn cut(&self, random: &mut fastrand::Rng) -> Vec<u8> {
        let (mut image, mut pending) = (self.durable.clone(), self.pending.iter().collect::<Vec<_>>());
        let (survival, tearing) = (random.choice([0.1, 0.5, 0.9, 1.0]).unwrap_or(1.0), random.f64() / 2.0);
        if random.bool() {
            random.shuffle(&mut pending);
        }
        for event in pending {
            match event {
                _ if random.f64() >= survival => {}
                Event::Write(offset, bytes) if random.f64() < tearing => {
                    let size = random.choice([512, 512, 64, 7]).unwrap_or(512);
                    for (at, piece) in bytes.chunks(size).enumerate().filter(|_| random.bool()) {
                        Event::Write(offset + at * size, piece.to_vec()).apply(&mut image);
                    }
                }
                _ => event.apply(&mut image),
            }
        }
        image
    }
}

/// How many images a trial has verified.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub images: u64,
    /// Those of them that were cut again while being recovered.
    pub during_recovery: u64,
}

/// With `honours_syncs` false, it is as if Plait never synced, and the trial should fail.
pub fn power_cuts(dice: &mut Dice, honours_syncs: bool, tally: &mut Tally) -> Verdict {
    let mut random = fastrand::Rng::with_seed(dice.wide());
    let workload = Workload::random(10, dice)?;
    let mut platter = Platter { durable: workload.image.clone(), pending: Vec::new() };
    for (step, events) in workload.events.iter().enumerate() {
        let last = workload.states.len() - 1;
        for (at, event) in events.iter().enumerate() {
            // Just before a sync the most is at stake, and just after the step's last event it has been acknowledged.
            let is_acknowledged = at + 1 == events.len();
            let is_at_stake = is_acknowledged || matches!(events[at + 1], Event::Sync);
            if honours_syncs || !matches!(event, Event::Sync) {
                platter.accept(event);
            }
            if random.usize(..events.len()) >= if is_at_stake { 40 } else { 2 } {
                continue;
            }
            let allowed =
                &workload.states[step.saturating_sub(usize::from(!is_acknowledged)).min(last)..=step.min(last)];
            let place = |error| format!("cut at event {at} of step {step}: {error}");
            let mut image = Platter { durable: platter.cut(&mut random), pending: Vec::new() };
            let recovery = workload.verify(&image.durable, allowed).map_err(place)?;
            tally.images += 1;
            if random.u8(..3) == 0 {
                recovery[..random.usize(..=recovery.len())].iter().for_each(|event| image.accept(event));
                workload
                    .verify(&image.cut(&mut random), allowed)
                    .map_err(|error| format!("in recovery, {}", place(error)))?;
                (tally.images, tally.during_recovery) = (tally.images + 1, tally.during_recovery + 1);
            }
        }
    }
    Ok(())
}

/// Fails the Nth write, resize or sync, and all after it, for each N.
pub fn full_disk(dice: &mut Dice) -> Verdict {
    let workload = Workload::random(3, dice)?;
    for allowance in 0..workload.events[1..].iter().map(Vec::len).sum() {
        let mut subject = Subject::on(workload.image.clone(), &workload.options)?;
        subject.disk.fail_after(allowance, plait::testing::Fault::Full);
        let mut allowed = &workload.states[workload.steps.len()..];
        for (at, step) in workload.steps.iter().enumerate() {
            if let Err(error) = step.run(&mut subject) {
                same(error.message(), &error.kind(), &ErrorKind::Storage)?;
                allowed = &workload.states[at..=at + 1];
                break;
            }
        }
        workload.verify(&subject.close(), allowed).map_err(|error| format!("after {allowance} events: {error}"))?;
    }
    Ok(())
}
