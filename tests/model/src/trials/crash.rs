//! After a power cut the file holds the last commit that was acknowledged or seen by a reader, or the one in flight.

use std::fmt;

use fastrand::Rng;
use plait::Access;
use plait::testing::Event;

use super::platter::Platter;
use super::workload::{Moment, Workload, verify};
use crate::{Dice, Verdict};

/// How many images a trial has verified.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub workloads: u64,
    pub images: u64,
    /// Of the images, those of a writer in Exclusive mode,
    pub exclusive: u64,
    /// those that were cut again while being recovered,
    pub during_recovery: u64,
    /// and those of a writer with a reader beside it.
    pub beside_a_reader: u64,
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { workloads, images, exclusive, during_recovery, beside_a_reader } = self;
        let shared = images - exclusive;
        write!(f, "{images} images of {workloads} workloads: {shared} in Write mode, {exclusive} in Exclusive mode; ")?;
        write!(f, "{during_recovery} during recovery, {beside_a_reader} beside a reader")
    }
}

/// One trial of power cuts.
#[derive(Clone, Copy, Debug)]
pub struct PowerCuts {
    /// The writer's.
    pub access: Access,
    /// About how many steps the workload has.
    pub steps: usize,
    /// How many times the workload is cut. Some of the images are cut again while they are recovered.
    pub cuts: usize,
    /// If false, it is as if Plait never synced, and the trial should fail.
    pub honours_syncs: bool,
}

/// Chooses how many of the moments come before a cut. Most cuts come where the most is at stake: just before a sync,
/// and just after a promise.
fn choose_cuts(timeline: &[Moment], count: usize, random: &mut Rng) -> Vec<usize> {
    let is_at_stake = |cut: &usize| {
        matches!(timeline.get(*cut), Some(Moment::Disk(Event::Sync)))
            || matches!(timeline[cut - 1], Moment::Promised(_))
    };
    let at_stake: Vec<usize> = (1..=timeline.len()).filter(is_at_stake).collect();

    let mut cuts = Vec::new();
    for _ in 0..count {
        let is_anywhere = at_stake.is_empty() || random.u8(..4) == 0;
        cuts.push(if is_anywhere { random.usize(..=timeline.len()) } else { at_stake[random.usize(..at_stake.len())] });
    }
    cuts.sort_unstable();
    cuts
}

impl PowerCuts {
    pub fn run(self, dice: &mut Dice, tally: &mut Tally) -> Verdict {
        let mut random = Rng::with_seed(dice.wide());
        let workload = Workload::random(self.steps, self.access, dice)?;
        tally.workloads += 1;

        let mut platter = Platter::new(workload.image.clone());
        let mut promised = 0;
        let mut begun = 0;
        let mut passed = 0;
        for cut in choose_cuts(&workload.timeline, self.cuts, &mut random) {
            for moment in &workload.timeline[passed..cut] {
                match moment {
                    Moment::Disk(Event::Sync) if !self.honours_syncs => {}
                    Moment::Disk(event) => platter.accept(event, &mut random),
                    Moment::Began(state) => begun = *state,
                    Moment::Promised(state) => promised = promised.max(*state),
                }
            }
            passed = cut;

            let image = platter.cut(&mut random);
            self.recover(image, &workload, &workload.states[promised..=begun], &mut random, tally)
                .map_err(|error| workload.explain(format_args!("cut at moment {cut}, in step {begun}: {error}")))?;
        }
        Ok(())
    }

    /// Verifies an image, and then perhaps what a cut leaves of its recovery, and so on.
    fn recover(
        self,
        mut image: Vec<u8>,
        workload: &Workload,
        allowed: &[String],
        random: &mut Rng,
        tally: &mut Tally,
    ) -> Verdict {
        for recoveries in 0.. {
            tally.images += 1;
            tally.exclusive += u64::from(self.access == Access::Exclusive);
            tally.during_recovery += u64::from(recoveries > 0);
            tally.beside_a_reader += u64::from(workload.has_reader);

            // Whoever comes next need not open the file as its last writer did.
            let access =
                [self.access, self.access, Access::Write, Access::WriteOnDemand, Access::Exclusive][random.usize(..5)];
            let to_cut_again = (random.u8(..4) == 0).then(|| Platter::new(image.clone()));
            let recovery = verify(image, allowed, &workload.options.clone().access(access))
                .map_err(|error| format!("opened as {access:?} after {recoveries} cut recoveries: {error}"))?;

            let Some(mut platter) = to_cut_again else { break };
            for event in &recovery[..random.usize(..=recovery.len())] {
                platter.accept(event, random);
            }
            image = platter.cut(random);
        }
        Ok(())
    }
}
