//! A disk whose writes are safe only once they are synced.

use fastrand::Rng;
use plait::testing::Event;

#[derive(Clone, Default)]
pub(super) struct Platter {
    durable: Vec<u8>,
    pending: Vec<Event>,
}

impl Platter {
    pub fn new(durable: Vec<u8>) -> Self {
        Self { durable, pending: Vec::new() }
    }

    pub fn accept(&mut self, event: &Event, random: &mut Rng) {
        match event {
            Event::Sync => {
                for event in self.pending.drain(..) {
                    event.apply(&mut self.durable);
                }
            }
            // The system gives up on some of the writes, and never tries them again.
            Event::FailedSync => self.pending.retain(|event| matches!(event, Event::Resize(_)) || random.bool()),
            Event::Write(..) | Event::Resize(_) => self.pending.push(event.clone()),
        }
    }

    /// What a power cut could leave: of the unsynced writes any part, in any order, and some of them torn.
    pub fn cut(&self, random: &mut Rng) -> Vec<u8> {
        let survival = [0.1, 0.5, 0.9, 1.0][random.usize(..4)];
        let tearing = random.f64() / 2.0;
        let mut pending: Vec<&Event> = self.pending.iter().collect();
        if random.bool() {
            random.shuffle(&mut pending);
        }

        let mut image = self.durable.clone();
        for event in pending {
            match event {
                _ if random.f64() >= survival => {}
                Event::Write(offset, bytes) if random.f64() < tearing => tear(*offset, bytes, &mut image, random),
                _ => event.apply(&mut image),
            }
        }
        image
    }
}

/// Writes about half of the pieces of `bytes`.
fn tear(offset: usize, bytes: &[u8], image: &mut Vec<u8>, random: &mut Rng) {
    let size = [512, 512, 64, 7][random.usize(..4)];
    for (at, piece) in bytes.chunks(size).enumerate() {
        if random.bool() {
            Event::Write(offset + at * size, piece.to_vec()).apply(image);
        }
    }
}
