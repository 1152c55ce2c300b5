//! The cost model. [`statistics`] asks the data how many rows to expect, [`guesses`] says what to assume where it
//! cannot, and [`nanoseconds`] what each row costs. [`thresholds`] has the sizes from which a rewrite repays its work.

pub(super) mod guesses;
pub(super) mod nanoseconds;
pub(super) mod statistics;
pub(super) mod thresholds;
