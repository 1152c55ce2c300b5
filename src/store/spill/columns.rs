//! Some rows of typed columns, set aside in a temporary file.

use std::ops::Range;
use std::sync::Arc;

use super::{BlockFile, Spilled, unreadable};
use crate::model::{Id, Nullable, Result, Vector};
use crate::store::format::block::{Envelope, Heap, Packed, ValueEncoding};
use crate::store::format::codec;

/// How a column is laid out in the envelope.
#[derive(Clone, Copy)]
enum Form {
    Ints,
    Entities,
    /// A heap whose one string is all the encoded values.
    Values,
}

pub(crate) struct SpilledColumns {
    forms: Vec<Form>,
    pub rows: usize,
    bytes: Spilled,
}

impl SpilledColumns {
    pub fn write<'v>(
        file: &Arc<BlockFile>,
        columns: impl Iterator<Item = &'v Vector>,
        rows: Range<usize>,
    ) -> Result<Self> {
        let mut forms = Vec::new();
        let mut envelope = Envelope::new(0);
        for column in columns {
            let (form, numbers): (_, Vec<u64>) = match column {
                Vector::Ints(ints) if ints.nulls.is_empty() => {
                    (Form::Ints, ints.values[rows.clone()].iter().map(|int| ValueEncoding::of_signed(*int)).collect())
                }
                Vector::Entities(ids) => (Form::Entities, ids[rows.clone()].iter().map(|id| id.0).collect()),
                _ => {
                    let mut encoded = Vec::new();
                    for row in rows.clone() {
                        codec::write(&column.at(row), &mut encoded);
                    }
                    let mut heap = Heap::default();
                    heap.push(&encoded);
                    envelope = envelope.with_heap(&heap);
                    forms.push(Form::Values);
                    continue;
                }
            };
            envelope = envelope.with_numbers(&Packed::narrowest(&numbers));
            forms.push(form);
        }
        Ok(Self { forms, rows: rows.len(), bytes: file.write(&envelope.seal())? })
    }

    pub fn read(&self) -> Result<Vec<Vector>> {
        let mut envelope = Envelope::open(&self.bytes.read()?).ok_or_else(unreadable)?;
        let columns = self.forms.iter().map(|form| self.read_column(*form, &mut envelope));
        columns.collect::<Option<_>>().ok_or_else(unreadable)
    }

    fn read_column(&self, form: Form, envelope: &mut Envelope) -> Option<Vector> {
        let mut numbers =
            || envelope.numbers().filter(|numbers| numbers.len() == self.rows).map(|numbers| numbers.to_vec());
        Some(match form {
            Form::Ints => Vector::Ints(Nullable::new(numbers()?.into_iter().map(ValueEncoding::signed).collect())),
            Form::Entities => Vector::Entities(numbers()?.into_iter().map(Id).collect()),
            Form::Values => {
                let heap = envelope.heap()?;
                let mut encoded = heap.iter().next()?;
                Vector::from_values((0..self.rows).map(|_| codec::read(&mut encoded)).collect::<Option<_>>()?)
            }
        })
    }
}
