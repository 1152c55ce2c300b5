//! Queries and their clauses.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::{Change, Expr, Merge, Part, Pattern, TypeTest};
use crate::model::{Direction, Hops, Location, Text};
use crate::procedures::Procedure;
use crate::schema::GraphId;

/// A variable: its place in [`Query::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Var(pub u32);

impl Var {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Query {
    pub graph: GraphId,
    pub clauses: Vec<Clause>,
    /// The name and the variable of each result column. With none, the query gives no rows.
    pub columns: Vec<(Text, Var)>,
    /// The name of each variable, subqueries included, for EXPLAIN. One that the user did not name has an empty name.
    pub variables: Vec<Text>,
    /// What [`Expr::Parameter`] counts in.
    pub parameters: Vec<Parameter>,
    pub checks_required: When,
}

/// When a rule of the schema is checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum When {
    AtEachWrite,
    /// Once the query's own writes are done, before any rule fires.
    AfterWrites,
}

/// A constraint or a rule: a pattern whose matches are violations, or are what its actions run for.
#[derive(Clone, Debug)]
pub(crate) struct BoundDefinition {
    pub pattern: Pattern,
    /// Its clauses are the actions, if any, and its columns are the pattern's named variables.
    pub actions: Query,
}

#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub name: Text,
    /// Whether it is null, and no error, when it is not supplied.
    pub optional: bool,
    pub place: Location,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Clause {
    /// Extends each row by every match of the pattern.
    Match(Pattern),
    /// The same, but a row with no match is kept once, with the new variables null.
    OptionalMatch(Pattern),
    /// The same for a match and the clauses that finish it, which take each row by itself.
    Optional(Vec<Clause>),
    /// Keeps the rows where the expression is true. Anything but a Bool or null is an error.
    Filter(Expr),
    /// Binds each variable in turn; a later expression may use an earlier variable.
    Let(Vec<(Var, Expr)>),
    /// A row for each item of a list: none for null, and one for any other value.
    Unwind {
        list: Expr,
        item: Var,
    },
    /// A row for each group, or exactly one if there are no keys. Only the variables bound here, and those that a
    /// surrounding subquery took from outside, may be used afterwards.
    Aggregate {
        keys: Vec<(Var, Expr)>,
        aggregates: Vec<(Var, Aggregate)>,
    },
    /// Keeps the first row with each combination of these variables. No other may be used afterwards, as above.
    Distinct(Vec<Var>),
    /// A stable sort by [`Value::order`](crate::Value::order).
    Sort(Vec<SortKey>),
    /// The expressions use no variable, and must give an Int of 0 or more.
    Slice {
        offset: Option<Expr>,
        limit: Option<Expr>,
    },
    /// Extends each row by the rows of each branch in turn, which sees its variables. This is UNION ALL and `CALL { }`.
    /// With no `outputs` the branches run for their writes, and each row is kept once.
    Call {
        branches: Vec<Branch>,
        outputs: Vec<Var>,
    },
    /// Extends each row by the rows that a procedure gives for it. One with no columns keeps each row once.
    Procedure(Box<ProcedureCall>),
    Walk(Box<Walk>),
    /// Takes all its rows first. Then for each row it makes each change in order, and each sees the ones before it.
    Write(Vec<Change>),
    Merge(Box<Merge>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Branch {
    pub clauses: Vec<Clause>,
    /// The variables of the branch that become the call's outputs, in their order.
    pub results: Vec<Var>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ProcedureCall {
    pub procedure: Arc<Procedure>,
    pub arguments: Vec<Expr>,
    pub outputs: Vec<Yielded>,
}

/// A column of a procedure, with the variable that gets it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Yielded {
    pub column: usize,
    pub var: Var,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SortKey {
    pub by: Expr,
    pub descending: bool,
}

/// Nulls are skipped by every aggregate.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Aggregate {
    pub function: AggregateFunction,
    /// `None` counts rows.
    pub argument: Option<Expr>,
    pub distinct: bool,
    /// Picks the rows that feed this aggregate.
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum AggregateFunction {
    Count,
    Sum,
    Average,
    /// A step of a sum that is made in parts. Only the planner uses it.
    SumInParts {
        /// Whether it adds up parts, and not the values themselves.
        takes_parts: bool,
        gives: Total,
    },
    Min,
    Max,
    Collect {
        limit: Option<u64>,
    },
    StandardDeviation {
        of_sample: bool,
    },
    /// `fraction` must be a number from 0 to 1.
    Percentile {
        fraction: Expr,
        interpolate: bool,
    },
}

/// The form of a sum's result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Total {
    /// As `sum` gives it: Ints make an Int, or an overflow.
    Sum,
    /// Ints make a Float, as a mean needs.
    Float,
    /// A value that loses nothing and cannot overflow, for a later step to add up.
    Part,
}

/// A breadth-first walk that gives a row for each node reached, by a shortest path, nearest first.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Walk {
    /// A node, or null for no rows; anything else is an error.
    pub start: Expr,
    /// Symmetric types are followed both ways, whatever the direction.
    pub steps: Vec<(TypeTest, Direction)>,
    /// The start gives a row only if the range begins at 0.
    pub hops: Hops,
    /// Tested on each node after the start, with `node`, `edge`, `depth` and `path` bound. Where it is true, the walk
    /// goes no further and `stopped` is true.
    pub until: Option<Expr>,
    pub node: Var,
    pub edge: Var,
    pub depth: Var,
    pub path: Var,
    pub stopped: Var,
}

impl Query {
    /// Whether it tests types or labels after a procedure, which may have added some, has written.
    pub fn may_miss_new_types(&self) -> bool {
        let calls =
            |clause: &Clause| Part::Clause(clause).any(|part| matches!(part, Part::Change(Change::Call { .. })));
        let knows_types = |part: Part<'_>| {
            matches!(part, Part::Pattern(_) | Part::Expr(Expr::HasType(..)) | Part::Change(Change::Relabel { .. }))
        };
        self.clauses.iter().skip_while(|clause| !calls(clause)).any(|clause| Part::Clause(clause).any(knows_types))
    }

    /// A query for each of these ranges of its clauses, with the variables that it is given. The ranges cover them all,
    /// in order, and each query's columns are what the next is given.
    pub fn cut(&self, ranges: &[Range<usize>]) -> Vec<(Self, Vec<Var>)> {
        let mentioned = |clauses: &[Clause]| {
            let mut vars = BTreeSet::new();
            for clause in clauses {
                Part::Clause(clause).each_var(|var| _ = vars.insert(var));
            }
            vars
        };
        // A plan that is given no variable takes it that it starts from one row, so each is given one more.
        let mut variables = self.variables.clone();
        let spare = Var(variables.len() as u32);
        variables.push(Text::EMPTY);

        let mut queries = Vec::new();
        let mut given = Vec::new();
        for (number, range) in ranges.iter().enumerate() {
            let mut needed = mentioned(&self.clauses[range.end..]);
            needed.extend(self.columns.iter().map(|(_, var)| *var));
            let handed_on: Vec<Var> = mentioned(&self.clauses[..range.end]).intersection(&needed).copied().collect();
            let is_last = number + 1 == ranges.len();
            let columns =
                if is_last { self.columns.clone() } else { handed_on.iter().map(|var| (Text::EMPTY, *var)).collect() };
            let clauses = self.clauses[range.clone()].to_vec();
            queries.push((
                Self { clauses, columns, variables: variables.clone(), parameters: self.parameters.clone(), ..*self },
                given,
            ));
            given = handed_on;
            given.push(spare);
        }
        queries
    }
}
