//! Finds the rows of a batch whose operands are the same, where that takes no hashing.

use std::borrow::Borrow;

use crate::model::Vector;

/// In a smaller batch, looking costs more than it saves.
const MIN_ROWS: usize = 64;

pub(super) struct Repeats {
    /// The first row with each combination of values, in order.
    pub firsts: Vec<usize>,
    /// For each row, the place of its combination in `firsts`.
    pub codes: Vec<u32>,
}

impl Repeats {
    /// `None` unless each operand is constant, coded or of Ints close together, with few combinations in all.
    pub fn of(operands: &[impl Borrow<Vector>], rows: usize) -> Option<Self> {
        let (mut codes, mut count, most) = (Vec::new(), 1, (rows >= MIN_ROWS).then_some(rows / 2)?);
        for operand in operands {
            let mut join = |values: usize, own: &mut dyn Iterator<Item = u32>| {
                count = values.checked_mul(count).filter(|count| *count <= most)?;
                codes.resize(rows, 0);
                codes.iter_mut().zip(own).for_each(|(code, own)| *code = *code * values as u32 + own);
                Some(())
            };
            match operand.borrow() {
                Vector::Constant(_) => {}
                Vector::Dictionary(coded) => join(coded.values.len(), &mut coded.codes.iter().copied())?,
                Vector::Ints(ints) if ints.nulls.is_empty() => {
                    let (low, high) = (*ints.values.iter().min()?, *ints.values.iter().max()?);
                    let values = usize::try_from(high.abs_diff(low)).ok()?.checked_add(1)?;
                    join(values, &mut ints.values.iter().map(|int| int.abs_diff(low) as u32))?;
                }
                _ => return None,
            }
        }
        codes.resize(rows, 0);
        let (mut places, mut firsts) = (vec![u32::MAX; count], Vec::new());
        for (row, code) in codes.iter_mut().enumerate() {
            let place = &mut places[*code as usize];
            if *place == u32::MAX {
                *place = firsts.len() as u32;
                firsts.push(row);
            }
            *code = *place;
        }
        Some(Self { firsts, codes })
    }
}
