//! Finds the rows of a batch whose operands are the same, where that takes no hashing.

use std::borrow::Borrow;

use crate::model::Vector;

/// In a smaller batch, looking costs more than it saves.
const MIN_ROWS: usize = 64;

pub(super) struct Combinations {
    /// The first row with each combination of values, in order.
    pub firsts: Vec<usize>,
    /// For each row, the place of its combination in `firsts`.
    pub codes: Vec<u32>,
}

impl Combinations {
    /// `None` unless each operand is constant, dictionary-encoded or of Ints close together, with few combinations in all.
    pub fn of(operands: &[impl Borrow<Vector>], rows: usize) -> Option<Self> {
        if rows < MIN_ROWS {
            return None;
        }
        let mut numbers = MixedRadix { rows, numbers: Vec::new(), limit: 1 };
        for operand in operands {
            match operand.borrow() {
                Vector::Constant(_) => {}
                Vector::Dictionary(dictionary) => {
                    numbers.add_digit(dictionary.values.len(), dictionary.codes.iter().copied())?
                }
                Vector::Ints(ints) if ints.nulls.is_empty() => {
                    let low = *ints.values.iter().min()?;
                    let high = *ints.values.iter().max()?;
                    let radix = usize::try_from(high.abs_diff(low)).ok()?.checked_add(1)?;
                    numbers.add_digit(radix, ints.values.iter().map(|int| int.abs_diff(low) as u32))?;
                }
                _ => return None,
            }
        }

        // The numbers that occur get codes in the order of their first rows.
        let mut codes = numbers.numbers;
        codes.resize(rows, 0);
        let mut code_of = vec![u32::MAX; numbers.limit];
        let mut firsts = Vec::new();
        for (row, number) in codes.iter_mut().enumerate() {
            let code = &mut code_of[*number as usize];
            if *code == u32::MAX {
                *code = firsts.len() as u32;
                firsts.push(row);
            }
            *number = *code;
        }
        Some(Self { firsts, codes })
    }
}

/// A number for each row, with a digit for each operand.
struct MixedRadix {
    rows: usize,
    /// Empty until the first digit.
    numbers: Vec<u32>,
    /// All are below this.
    limit: usize,
}

impl MixedRadix {
    /// `None` if there could then be more numbers than half the rows.
    fn add_digit(&mut self, radix: usize, digits: impl Iterator<Item = u32>) -> Option<()> {
        self.limit = self.limit.checked_mul(radix).filter(|limit| *limit <= self.rows / 2)?;
        self.numbers.resize(self.rows, 0);
        for (number, digit) in self.numbers.iter_mut().zip(digits) {
            *number = *number * radix as u32 + digit;
        }
        Some(())
    }
}
