//! `item IN list`. A long list that is searched again and again gets a hash table.

use std::hash::{BuildHasher, Hasher};

use hashbrown::HashTable;

use super::Combinations;
use crate::exec::{Batch, Context};
use crate::functions::{self, Comparison, Logic, hash_for_equality};
use crate::logical::Expr;
use crate::model::{List, Nullable, Result, Value, Vector};

/// A list shorter than this is searched item by item.
const MIN_HASHED_LIST: usize = 8;

/// About how many searches from end to end cost as much as building the table.
const SEARCHES_PER_TABLE: usize = 4;

const MAX_KNOWN_LISTS: usize = 8;

/// The long lists that have been searched lately, the newest last.
#[derive(Default)]
pub(in crate::exec) struct ListSets(Vec<ListSet>);

struct ListSet {
    /// Known by its address, which this copy keeps its own.
    list: List,
    logic: Logic,
    searches: usize,
    table: Option<Table>,
}

struct Table {
    hasher: foldhash::fast::RandomState,
    /// The places of the items that `=` always has an answer for, with no two equal.
    certain: HashTable<u32>,
    has_null: bool,
    /// The lists and maps that hold a null, under three-valued logic.
    uncertain: Vec<Value>,
}

/// Whether `=` may be unknown for this value, whatever it is compared with.
fn is_uncertain(logic: Logic, value: &Value) -> bool {
    match value {
        _ if logic == Logic::TwoValued => false,
        Value::List(items) => items.iter().any(|item| is_uncertain(logic, item)),
        Value::Map(map) => map.values().any(|value| is_uncertain(logic, value)),
        _ => value.is_null(),
    }
}

#[inline]
fn equals(logic: Logic, a: &Value, b: &Value) -> Option<bool> {
    functions::compare(Comparison::Equal, logic, a, b)
}

#[inline]
fn hash(hasher: &foldhash::fast::RandomState, logic: Logic, value: &Value) -> u64 {
    let mut state = hasher.build_hasher();
    hash_for_equality(logic, value, &mut state);
    state.finish()
}

impl Table {
    fn of(list: &[Value], logic: Logic) -> Self {
        let certain = HashTable::with_capacity(list.len());
        let mut table = Self { hasher: Default::default(), certain, has_null: false, uncertain: Vec::new() };
        for (place, item) in (0..).zip(list) {
            if is_uncertain(logic, item) {
                if item.is_null() {
                    table.has_null = true
                } else {
                    table.uncertain.push(item.clone())
                }
                continue;
            }
            // NaN equals nothing, not even itself.
            if equals(logic, item, item) == Some(true) {
                let hash_at = |place: &u32| hash(&table.hasher, logic, &list[*place as usize]);
                table.certain.entry(hash_at(&place), |other| list[*other as usize] == *item, hash_at).or_insert(place);
            }
        }
        table
    }

    /// For an item that is not uncertain.
    #[inline]
    fn contains(&self, list: &[Value], logic: Logic, item: &Value) -> Option<bool> {
        let is_equal = |place: &u32| equals(logic, item, &list[*place as usize]) == Some(true);
        if self.certain.find(hash(&self.hasher, logic, item), is_equal).is_some() {
            return Some(true);
        }
        let is_unknown = self.has_null || self.uncertain.iter().any(|other| equals(logic, item, other).is_none());
        if is_unknown { None } else { Some(false) }
    }
}

impl ListSets {
    /// The table of a list that is about to be searched so many times, once that pays.
    fn table_of(&mut self, list: &List, logic: Logic, searches: usize) -> Option<&Table> {
        if list.len() < MIN_HASHED_LIST {
            return None;
        }
        let is_same = |known: &ListSet| std::ptr::eq::<[Value]>(&*known.list, &**list) && known.logic == logic;
        let set = match self.0.iter().rposition(is_same) {
            Some(known) => &mut self.0[known],
            None => {
                if self.0.len() == MAX_KNOWN_LISTS {
                    self.0.remove(0);
                }
                self.0.push_mut(ListSet { list: list.clone(), logic, searches: 0, table: None })
            }
        };

        set.searches += searches;
        if set.table.is_none() && set.searches >= SEARCHES_PER_TABLE {
            set.table = Some(Table::of(list, logic));
        }
        set.table.as_ref()
    }
}

#[inline]
fn search(table: Option<&Table>, logic: Logic, item: &Value, list: &Value) -> Result<Option<bool>> {
    match (table, list) {
        (Some(table), Value::List(items)) if !is_uncertain(logic, item) => Ok(table.contains(items, logic, item)),
        // The list is not empty.
        (Some(_), _) if item.is_null() => Ok(None),
        _ => functions::is_in(logic, item, list),
    }
}

impl Context<'_> {
    pub(super) fn is_in(&mut self, logic: Logic, item: &Expr, list: &Expr, batch: &Batch) -> Result<Vector> {
        let items = self.eval(item, batch)?;
        let lists = self.eval(list, batch)?;

        if let Vector::Constant(list) = &*lists {
            let table = list.as_list().and_then(|list| self.list_sets.table_of(list, logic, batch.len()));
            let search_row = |row: usize| search(table, logic, &items.at(row), list);
            return Ok(match (&*items, Combinations::of(&[&*items], batch.len())) {
                (Vector::Constant(_), _) => Vector::Constant(search_row(0)?.into()),
                (_, Some(Combinations { firsts, codes })) => {
                    Vector::Bools(firsts.into_iter().map(search_row).collect::<Result<_>>()?).spread(codes)
                }
                (_, None) => Vector::Bools((0..batch.len()).map(search_row).collect::<Result<_>>()?),
            });
        }

        let mut truths = Nullable::new(Vec::with_capacity(batch.len()));
        for row in 0..batch.len() {
            let list = lists.at(row);
            let table = list.as_list().and_then(|list| self.list_sets.table_of(list, logic, 1));
            truths.push(search(table, logic, &items.at(row), &list)?);
        }
        Ok(Vector::Bools(truths))
    }
}
