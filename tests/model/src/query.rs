//! Queries, in a form that each language can be written from.

use crate::schema::Holds;
use crate::values::Constant;

/// Written as `v` and this number.
pub type Var = usize;

#[derive(Clone, Debug, Default)]
pub struct Pattern {
    pub nodes: Vec<(Var, Holds)>,
    pub atoms: Vec<Atom>,
    pub filter: Option<Box<Condition>>,
}

/// An edge pattern.
#[derive(Clone, Debug, Default)]
pub struct Atom {
    /// `None` is `edge<any>`.
    pub of: Option<usize>,
    /// `None` is `_`.
    pub targets: Vec<Option<Var>>,
    pub binding: Option<Var>,
    pub hops: Option<(usize, Option<usize>)>,
    pub is_undirected: bool,
}

impl Atom {
    pub fn is_existential(&self) -> bool {
        self.binding.is_none() && self.targets.contains(&None)
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Term {
    Attribute(Var, usize),
    /// A variable at a value position.
    Value(Var),
    Literal(Constant),
    Parameter(Constant),
}

#[derive(Clone, Debug)]
pub enum Condition {
    Compare(Term, &'static str, Term),
    Differ(Var, Var),
    IsNull(Term),
    In(Term, Vec<Constant>),
    StartsWith(Term, Term),
    Is(Var, usize),
    Not(Box<Condition>),
    And(Box<[Condition; 2]>),
    Or(Box<[Condition; 2]>),
    Exists(Pattern),
    CountIsOver(Pattern, usize),
}

#[derive(Clone, Copy, Debug)]
pub enum Column {
    Plain(Term),
    Rows,
    CountDistinct(Term),
    /// By the function's name.
    Aggregate(&'static str, Term),
}

#[derive(Clone, Debug, Default)]
pub struct Query {
    pub pattern: Pattern,
    /// A second MATCH, and whether it is optional.
    pub further: Option<(Pattern, bool)>,
    pub columns: Vec<Column>,
    pub is_distinct: bool,
    /// For each column, whether it is sorted descending. Empty for no order.
    pub order: Vec<bool>,
    /// The limit and the offset.
    pub slice: Option<(usize, usize)>,
}
