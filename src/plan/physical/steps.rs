//! The operators that a plan is made of. `exec` has the code that runs each.

use std::sync::Arc;

use crate::functions::Logic;
use crate::logical::{Aggregate, Expr, IdForm, SortKey, TypeTest, Var, Walk};
use crate::model::{Hops, Text, TypeId};
use crate::schema::IndexId;

/// Operators that only read, in order. Each takes the rows of the one before it.
///
/// A row may carry a *weight*: the number of equal rows that it stands for. The planner lets weights arise only where
/// an aggregate, a DISTINCT or a counting subquery will take them in.
#[derive(Clone, Debug, Default)]
pub(crate) struct Steps(pub Arc<Vec<Step>>);

impl From<Vec<Step>> for Steps {
    fn from(steps: Vec<Step>) -> Self {
        Self(Arc::new(steps))
    }
}

impl std::ops::Deref for Steps {
    type Target = [Step];

    fn deref(&self) -> &[Step] {
        &self.0
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Step {
    /// Unique in the plan.
    pub id: usize,
    pub op: Op,
    /// About how many rows leave this step.
    pub rows: f64,
    /// About how many nanoseconds it takes.
    pub cost: f64,
    /// The variables that nothing after this step reads, in order.
    pub dead: Vec<Var>,
}

#[derive(Clone, Debug)]
pub(crate) enum Op {
    Find(Arc<Find>),
    Expand(Arc<Expand>),
    Targets(Targets),
    Intersect(Arc<Intersect>),
    Join(Arc<Join>),
    Traverse(Arc<Traverse>),
    Walk(Arc<WalkPlan>),
    /// Keeps the rows where all the conditions are true, testing them in order.
    Filter(Vec<Expr>),
    /// An early test of a condition that can fail. It keeps a row on which it fails, and a later filter judges that
    /// row if it gets so far.
    Prefilter(Expr),
    Let(Vec<(Var, Expr)>),
    /// Binds a variable to a number that no other row gets.
    RowNumber(Var),
    /// Brings back, after an aggregate, these variables of the one row that the steps started from.
    Restore(Vec<Var>),
    /// Counts the matches, for the statement's figures.
    CountMatches,
    Unwind(Arc<(Expr, Var)>),
    Apply(Arc<Apply>),
    /// Merges the rows that agree on this variable, the only one alive, and adds up their weights.
    Collapse(Var),
    Group(Arc<Group>),
    Distinct(Arc<Distinct>),
    Sort(Arc<Sort>),
    Slice(Arc<Slice>),
    Parallel(Arc<Parallel>),
}

/// What a step gives for the entities that it finds for one row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OutputMode {
    /// A row for each.
    Rows,
    /// The row, with its weight multiplied by their number.
    Count,
    /// The row, if there is any.
    Exists,
}

/// Binds a variable to entities that no edge leads to. Filters follow a seek that may find too many.
#[derive(Clone, Debug)]
pub(crate) struct Find {
    pub var: Var,
    pub test: TypeTest,
    pub access: AccessPath,
    pub gives: OutputMode,
}

#[derive(Clone, Debug)]
pub(crate) enum AccessPath {
    Scan,
    /// The entities that a value, or each item of a list, denotes in this form.
    Ids {
        of: Expr,
        form: IdForm,
        is_list: bool,
    },
    Index(Seek),
}

#[derive(Clone, Debug)]
pub(crate) struct Seek {
    pub index: IndexId,
    pub name: Text,
    /// What the index's first attributes equal.
    pub prefix: Vec<Expr>,
    /// What is known of the attribute after those.
    pub last: KeyCondition,
    /// Under two-valued logic null equals null, and a time compares with an Int.
    pub logic: Logic,
    /// Set where the rows must come in the order of the index; true for descending.
    pub descending: Option<bool>,
}

#[derive(Clone, Debug)]
pub(crate) enum KeyCondition {
    Any,
    /// Each bound comes with whether it is inclusive.
    Between(Option<(Expr, bool)>, Option<(Expr, bool)>),
    In(Expr),
    StartsWith(Expr),
}

/// One adjacency to read: the edges of a home, by the entity at a position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Adjacency {
    pub home: TypeId,
    pub position: usize,
    /// Set on the second lane of an edge that fits either way, since the first has given its loops.
    pub skip_loops: bool,
}

/// Follows edges from a bound entity.
#[derive(Clone, Debug)]
pub(crate) struct Expand {
    pub from: Var,
    pub adjacencies: Vec<Adjacency>,
    pub edge: Option<Var>,
    pub neighbour: Neighbour,
    pub gives: OutputMode,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Neighbour {
    Ignored,
    Bound(Var),
    /// Only the edges that lead to this variable's entity.
    Equal(Var),
}

/// Reads what fills the positions of a bound edge, and drops the rows where it does not fit.
#[derive(Clone, Debug)]
pub(crate) struct Targets {
    pub edge: Var,
    /// The homes that fit, each with whether its edges also fit the other way round.
    pub homes: Vec<(TypeId, bool)>,
    pub targets: Vec<Neighbour>,
}

/// Binds a variable to the neighbours that two bound entities share, which closes a cycle.
#[derive(Clone, Debug)]
pub(crate) struct Intersect {
    pub var: Var,
    pub sides: [IntersectSide; 2],
}

#[derive(Clone, Debug)]
pub(crate) struct IntersectSide {
    pub from: Var,
    pub adjacencies: Vec<Adjacency>,
    pub edge: Option<Var>,
}

/// A hash join with rows that depend on no other, and so are found once.
#[derive(Clone, Debug)]
pub(crate) struct Join {
    pub build: Steps,
    pub keys: Vec<JoinKey>,
    /// The variables that only the built rows bind.
    pub outputs: Vec<Var>,
}

#[derive(Clone, Debug)]
pub(crate) struct JoinKey {
    pub probe: Expr,
    pub build: Expr,
    pub logic: Logic,
}

/// Follows any number of edges from a bound entity.
#[derive(Clone, Debug)]
pub(crate) struct Traverse {
    pub from: Var,
    pub to: Neighbour,
    pub adjacencies: Vec<Adjacency>,
    pub hops: Hops,
    pub edge_filter: Option<(Var, Expr)>,
    pub nodes_only: bool,
    pub kind: Traversal,
    /// Bound to the list of each route's edges.
    pub edges: Option<Var>,
    /// Whether that list runs towards `from`.
    pub backwards: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Traversal {
    /// Each entity once. With `by_trail`, the way back to the start may not use an edge twice.
    Reach {
        by_trail: bool,
    },
    Trails,
    Shortest {
        all: bool,
        conditions: Vec<Expr>,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct WalkPlan {
    pub walk: Walk,
    pub adjacencies: Vec<Adjacency>,
    pub needs_path: bool,
}

/// Steps that run from each row and see its variables.
#[derive(Clone, Debug)]
pub(crate) struct Subplan {
    pub steps: Steps,
    /// Tells the steps' rows apart by the row that they came from.
    pub origin: Var,
    /// Set where the steps group, sort or cut their rows, and so cannot run for many rows at once.
    pub one_by_one: bool,
    /// The variables that the steps may read from the row, in order.
    pub inputs: Vec<Var>,
}

/// Extends each row by the rows of each branch.
#[derive(Clone, Debug)]
pub(crate) struct Apply {
    pub branches: Vec<Subplan>,
    pub outputs: Vec<Var>,
    /// Whether a row that gets none is kept.
    pub optional: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Group {
    pub keys: Vec<(Var, Expr)>,
    pub aggregates: Vec<(Var, Aggregate)>,
    /// A partial grouping may give a group more than once, since another one follows and merges them.
    pub partial: bool,
    /// As for [`Distinct::runs_by`].
    pub runs_by: Option<Var>,
}

/// Keeps the first row with each combination of the keys, without its weight unless `keeps_weights`.
#[derive(Clone, Debug)]
pub(crate) struct Distinct {
    pub keys: Vec<Var>,
    pub keeps_weights: bool,
    /// As for [`Group::partial`].
    pub partial: bool,
    /// A key that holds entities, whose equal values all follow one another.
    pub runs_by: Option<Var>,
}

impl Distinct {
    pub fn of(keys: Vec<Var>) -> Self {
        Self { keys, keeps_weights: false, partial: false, runs_by: None }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Sort {
    pub keys: Vec<SortKey>,
    /// Further keys, ascending, where the order in which rows arrive cannot be relied on.
    pub ties: Vec<Var>,
    /// The slice that follows. Rows past its end are dropped early.
    pub top: Option<Arc<Slice>>,
    /// Whether the rows arrive in the order of the first key.
    pub presorted: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Slice {
    pub offset: Option<Expr>,
    pub limit: Option<Expr>,
}

/// Threads take morsels of the rows of `source`, each through its own copy of `each`, into the one `sink`.
#[derive(Clone, Debug)]
pub(crate) struct Parallel {
    pub source: Steps,
    pub morsel_rows: usize,
    /// Bound to the number of each row's morsel.
    pub morsel: Option<Var>,
    pub each: Steps,
    /// The first of these steps takes all its rows before the last gives any.
    pub sink: Steps,
}

impl Adjacency {
    /// The lane that finds the same edges from their other end.
    pub fn mirrored(self) -> Self {
        Self { position: 1 - self.position, ..self }
    }
}

impl Neighbour {
    pub fn var(self) -> Option<Var> {
        match self {
            Self::Ignored => None,
            Self::Bound(var) | Self::Equal(var) => Some(var),
        }
    }
}

impl Op {
    /// Whether a row's fate depends on the other rows.
    pub fn spans_rows(&self) -> bool {
        match self {
            Self::Distinct(distinct) => !distinct.keeps_weights,
            _ => {
                matches!(self, Self::Group(_) | Self::Sort(_) | Self::Slice(_) | Self::Collapse(_) | Self::Parallel(_))
            }
        }
    }

    /// The expressions that this operator itself evaluates.
    pub fn exprs(&self) -> Vec<&Expr> {
        match self {
            Self::Find(find) => match &find.access {
                AccessPath::Scan => Vec::new(),
                AccessPath::Ids { of, .. } => vec![of],
                AccessPath::Index(seek) => seek.exprs().collect(),
            },
            Self::Join(join) => join.keys.iter().flat_map(|key| [&key.probe, &key.build]).collect(),
            Self::Traverse(traverse) => {
                let conditions = match &traverse.kind {
                    Traversal::Shortest { conditions, .. } => conditions.as_slice(),
                    _ => &[],
                };
                traverse.edge_filter.iter().map(|(_, filter)| filter).chain(conditions).collect()
            }
            Self::Walk(plan) => plan.walk.until.iter().chain([&plan.walk.start]).collect(),
            Self::Filter(conditions) => conditions.iter().collect(),
            Self::Prefilter(condition) => vec![condition],
            Self::Let(bindings) => bindings.iter().map(|(_, expr)| expr).collect(),
            Self::Unwind(unwind) => vec![&unwind.0],
            Self::Group(group) => {
                let arguments = group.aggregates.iter().flat_map(|(_, aggregate)| aggregate.exprs());
                group.keys.iter().map(|(_, key)| key).chain(arguments).collect()
            }
            Self::Sort(sort) => sort.keys.iter().map(|key| &key.by).collect(),
            Self::Slice(slice) => slice.offset.iter().chain(&slice.limit).collect(),
            _ => Vec::new(),
        }
    }

    /// The variables that this operator binds or reads, other than through its expressions and nested steps.
    pub fn vars(&self) -> Vec<Var> {
        match self {
            Self::Find(find) => vec![find.var],
            Self::Expand(expand) => {
                [Some(expand.from), expand.edge, expand.neighbour.var()].into_iter().flatten().collect()
            }
            Self::Targets(targets) => {
                targets.targets.iter().filter_map(|target| target.var()).chain([targets.edge]).collect()
            }
            Self::Intersect(intersect) => intersect
                .sides
                .iter()
                .flat_map(|side| [Some(side.from), side.edge])
                .flatten()
                .chain([intersect.var])
                .collect(),
            Self::Join(join) => join.outputs.clone(),
            Self::Traverse(traverse) => {
                [Some(traverse.from), traverse.to.var(), traverse.edges].into_iter().flatten().collect()
            }
            Self::Walk(plan) => {
                vec![plan.walk.node, plan.walk.edge, plan.walk.depth, plan.walk.path, plan.walk.stopped]
            }
            Self::Let(bindings) => bindings.iter().map(|(var, _)| *var).collect(),
            Self::RowNumber(var) | Self::Collapse(var) => vec![*var],
            Self::Restore(vars) => vars.clone(),
            Self::Unwind(unwind) => vec![unwind.1],
            Self::Apply(apply) => apply.outputs.clone(),
            Self::Group(group) => {
                group.keys.iter().map(|key| key.0).chain(group.aggregates.iter().map(|a| a.0)).collect()
            }
            Self::Distinct(distinct) => distinct.keys.clone(),
            Self::Sort(sort) => sort.ties.clone(),
            Self::Filter(_) | Self::Prefilter(_) | Self::CountMatches | Self::Slice(_) | Self::Parallel(_) => {
                Vec::new()
            }
        }
    }
}

impl Seek {
    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.prefix.iter().chain(self.last.exprs())
    }
}

impl KeyCondition {
    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let exprs = match self {
            Self::Any => [None, None],
            Self::Between(low, high) => [low, high].map(|bound| bound.as_ref().map(|(expr, _)| expr)),
            Self::In(expr) | Self::StartsWith(expr) => [Some(expr), None],
        };
        exprs.into_iter().flatten()
    }
}
