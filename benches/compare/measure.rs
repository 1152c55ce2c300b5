//! Timing.

use std::time::Instant;

use crate::Outcome;

pub fn seconds<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<(f64, T)> {
    let start = Instant::now();
    work().map(|result| (start.elapsed().as_secs_f64(), result))
}

pub fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

/// The median of 3 to 9 runs after a warm-up, with the warm-up's result. `run` gets the number of the run.
pub fn repeated<T>(mut run: impl FnMut(i64) -> Outcome<T>) -> Outcome<(f64, T)> {
    let (first, mut times) = (run(0)?, Vec::new());
    while times.len() < 3 || times.len() < 9 && times.iter().sum::<f64>() < 2.0 {
        times.push(seconds(|| run(times.len() as i64 + 1))?.0);
    }
    Ok((median(times), first))
}

pub fn shown(seconds: f64) -> String {
    match seconds {
        ..1e-3 => format!("{:.1} µs", seconds * 1e6),
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

pub fn geometric_mean(ratios: impl Iterator<Item = f64> + Clone) -> f64 {
    (ratios.clone().map(f64::ln).sum::<f64>() / ratios.count() as f64).exp()
}
