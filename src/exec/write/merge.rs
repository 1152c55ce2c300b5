//! MERGE: each row finds its pattern, or makes it, and sees what the rows before it made.

use std::hash::{BuildHasher, Hash, Hasher};

use super::Execution;
use super::changes::Given;
use super::stages::Collected;
use crate::exec::Batch;
use crate::logical::{Attributes, Change, Var};
use crate::model::{HashSet, Id, Nullable, Result, Value, Vector};
use crate::plan::MergeStage;

/// Carries each row's place in its batch through the matcher. No statement has that many variables.
const ORIGIN: Var = Var(u32::MAX);

impl Execution<'_> {
    pub(super) fn merge_row(&mut self, merge: &MergeStage, mut row: Batch, out: &mut Collected) -> Result<()> {
        let found = self.run_matcher(merge, row.only(&merge.inputs))?;
        if found.is_empty() {
            self.create_for_merge(&merge.create, &mut row)?;
            self.changes(&merge.on_create, &mut row)?;
            return out.push(row, self.mutator());
        }

        let mut matches = found.iter().flat_map(|batch| (0..batch.len()).map(move |index| (batch, index))).peekable();
        while let Some((batch, index)) = matches.next() {
            // The last match, which is mostly the only one, needs no copy of the row.
            let mut extended = if matches.peek().is_some() { row.clone() } else { std::mem::take(&mut row) };
            for (var, column) in batch.columns() {
                extended.set(var, Vector::Constant(column.get(index)));
            }
            self.changes(&merge.on_match, &mut extended)?;
            out.push(extended, self.mutator())?;
        }
        Ok(())
    }

    /// Matches a whole batch at once, and a row again only if an earlier one may have made its node. Returns whether
    /// it could.
    pub(super) fn merge_batch(&mut self, merge: &MergeStage, batch: &Batch, out: &mut Collected) -> Result<bool> {
        if !merge.is_batched || batch.len() < 2 {
            return Ok(false);
        }
        let [Change::CreateNode { var, home, labels, attributes: Attributes::Listed(entries) }] = &merge.create[..]
        else {
            return Ok(false);
        };
        let keys = entries.iter().map(|(_, key)| self.context().evaluate(key, batch)).collect::<Result<Vec<_>>>()?;
        let Some(hashes) = key_hashes(&keys, batch.len()) else { return Ok(false) };

        // What each row finds in the graph as it is before the batch.
        let mut numbered = batch.only(&merge.inputs);
        numbered.set(ORIGIN, Vector::Ints(Nullable::new((0..batch.len() as i64).collect())));
        let mut found = self.matches(merge, *var, numbered)?.into_iter().peekable();

        let mut created_hashes = HashSet::default();
        // The output: for each of its rows, the input row and the node.
        let mut origins = Vec::new();
        let mut nodes = Vec::new();
        for (row, hash) in hashes.into_iter().enumerate() {
            self.mutator().inputs.check_interrupt()?;
            let first = nodes.len();
            while let Some((_, node)) = found.next_if(|(origin, _)| *origin == Value::Int(row as i64)) {
                nodes.push(node);
            }
            if created_hashes.contains(&hash) {
                nodes.truncate(first);
                nodes.extend(self.matches(merge, *var, batch.row(row))?.into_iter().map(|(_, node)| node));
            }

            let is_new = nodes.len() == first;
            if is_new {
                let given: Given =
                    entries.iter().zip(&keys).map(|((name, _), key)| (name.clone(), key.get(row))).collect();
                nodes.push(self.mutator().create_node(*home, labels, &given)?);
                created_hashes.insert(hash);
            }
            let changes = if is_new { &merge.on_create } else { &merge.on_match };
            if !changes.is_empty() {
                for &node in &nodes[first..] {
                    let mut extended = batch.row(row);
                    extended.set(*var, Vector::Constant(Value::entity(node)));
                    self.changes(changes, &mut extended)?;
                }
            }
            origins.resize(nodes.len(), row as u32);
            self.mutator()
                .inputs
                .check_memory(size_of_val(&nodes[..]), "Holding the rows of a statement that writes")?;
        }

        let mut rows = batch.take(&origins);
        rows.set(*var, Vector::Entities(nodes));
        out.push(rows, self.mutator())?;
        Ok(true)
    }

    /// The origin and the node of each match, in the order of the rows.
    fn matches(&mut self, merge: &MergeStage, node: Var, rows: Batch) -> Result<Vec<(Value, Id)>> {
        let mut matches = Vec::new();
        for found in self.run_matcher(merge, rows)? {
            let nodes = found.column(node).ids(found.len());
            matches.extend(nodes.iter().enumerate().map(|(at, node)| (found.column(ORIGIN).get(at), *node)));
        }
        Ok(matches)
    }
}

/// Two rows have the same hash if the node made for one could match the other. `None` unless each key is all integers
/// or all strings, since other values may be converted as they are stored.
fn key_hashes(keys: &[Vector], rows: usize) -> Option<Vec<u64>> {
    let hash = |row| {
        let mut hasher = foldhash::fast::FixedState::default().build_hasher();
        for key in keys {
            match (&*key.at(row), &*key.at(0)) {
                // A Float attribute would round it.
                (Value::Int(int), Value::Int(_)) => (*int as f64).to_bits().hash(&mut hasher),
                (Value::String(text), Value::String(_)) => text.as_str().hash(&mut hasher),
                _ => return None,
            }
        }
        Some(hasher.finish())
    };
    (0..rows).map(hash).collect()
}
