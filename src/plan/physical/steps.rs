//! The operators that a plan is made of. `exec` has the code that runs each.

use std::ops::Bound;
use std::sync::Arc;

use crate::functions::{Comparison, Logic};
use crate::logical::{Aggregate, Expr, IdForm, ProcedureCall, Section, SortKey, TypeTest, Var, Walk};
use crate::model::{Hops, Selection, Text, TypeId};
use crate::schema::IndexId;

/// Operators that only read, in order. Each takes the rows of the one before it.
///
/// A row may carry a *weight*: the number of equal rows that it stands for (its multiplicity).
/// The planner lets weights arise only where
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
    /// Counts the matches, for the statement's `Stats`.
    CountMatches,
    Unwind(Arc<Unwind>),
    Procedure(Arc<ProcedureCall>),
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
    /// What any of these finds, each entity once. None is a scan.
    Union(Vec<AccessPath>),
    /// A scan that is run many times, for the entities whose `build` keys equal the row's `probe` keys. Once that pays,
    /// it builds a hash table for the statement, as SQLite builds an automatic index.
    AutomaticIndex {
        keys: Vec<JoinKey>,
        /// Whether there is one key, which must be among the items of its probe.
        is_list: bool,
    },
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
    /// Whether a key that is an id may equal an entity's own id, in place of the attribute, as in MEW's `x.id`.
    pub may_mean_id: bool,
    /// Set where the rows must come in the order of the attribute after the prefix.
    pub order: Option<SeekOrder>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct SeekOrder {
    pub descending: bool,
    /// About how many entities it takes to find the rows that are wanted.
    pub expected_rows: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum KeyCondition {
    Any,
    Between(Bound<Expr>, Bound<Expr>),
    In(Expr),
    StartsWith(Expr),
}

/// One adjacency to read: the edges of a home, by the entity at a position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Adjacency {
    pub home: TypeId,
    pub position: usize,
    /// Set on the second adjacency of an edge that fits either way, since the first has given its loops.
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
    /// Where it only counts: variables with edges that must not be counted, no two the same.
    pub except: Vec<Var>,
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
    /// In order of home.
    pub homes: Vec<EdgeHome>,
    pub targets: Vec<Neighbour>,
}

/// A home whose edges fit a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct EdgeHome {
    pub home: TypeId,
    /// Whether they also fit the other way round.
    pub either_way: bool,
}

/// A row for each item of a list.
#[derive(Clone, Debug)]
pub(crate) struct Unwind {
    pub list: Expr,
    pub item: Var,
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
    pub conditions: PathConditions,
    pub nodes_only: bool,
    pub kind: Traversal,
    /// Bound to the list of each path's edges.
    pub edges: Option<Var>,
    /// Whether that list runs towards `from`.
    pub backwards: bool,
    /// Whether `edges` is bound to their number, in place of their list.
    pub counts_edges: bool,
    /// Any but [`OutputMode::Count`].
    pub gives: OutputMode,
}

/// What a search tests as it goes, so that it never lists the paths that would fail.
#[derive(Clone, Debug, Default)]
pub(crate) struct PathConditions {
    /// All of a path's elements must pass these.
    pub of_each: Vec<ElementTest>,
    /// Some element must pass each of these. They only save work, so the whole path is tested too.
    pub of_some: Vec<ElementTest>,
    /// How its length must compare with these values. These too only save work.
    pub lengths: Vec<(Comparison, Expr)>,
    /// What it must be made of, if anything, in the order of the pattern.
    pub sections: Vec<SectionPlan>,
}

#[derive(Clone, Debug)]
pub(crate) struct SectionPlan {
    pub section: Section,
    /// For each hop.
    pub adjacencies: Vec<Vec<Adjacency>>,
}

#[derive(Clone, Debug)]
pub(crate) struct ElementTest {
    pub of: Elements,
    /// Stands for each element in turn.
    pub item: Var,
    /// Stand for the nodes before and after each edge, in the order of the pattern, if the test reads them.
    pub ends: Option<[Var; 2]>,
    pub test: Expr,
}

impl ElementTest {
    pub fn new(of: Elements, item: Var, test: Expr) -> Self {
        Self { of, item, ends: None, test }
    }

    /// The variables that the search sets for it.
    pub fn own_vars(&self) -> impl Iterator<Item = Var> {
        self.ends.into_iter().flatten().chain([self.item])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Elements {
    Edges,
    Nodes,
}

impl PathConditions {
    pub fn tests(&self) -> impl Iterator<Item = &ElementTest> {
        self.of_each.iter().chain(&self.of_some)
    }

    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let bounds = self.lengths.iter().map(|(_, bound)| bound);
        let of_sections = self.sections.iter().flat_map(|plan| &plan.section.conditions);
        self.tests().map(|each| &each.test).chain(bounds).chain(of_sections)
    }

    /// The variables that the search sets for its tests.
    pub fn own_vars(&self) -> impl Iterator<Item = Var> {
        let of_sections = self.sections.iter().flat_map(|plan| plan.section.elements.iter().copied());
        self.tests().flat_map(ElementTest::own_vars).chain(of_sections)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Traversal {
    /// Each entity once. With `by_trail`, those that some trail with a length in range leads to; without, those whose
    /// distance is in range.
    Reach {
        by_trail: bool,
    },
    Trails,
    Shortest {
        selection: Selection,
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
    /// Set where there is one for each thread, which share the budget. See [`Parallel::partition_keys`].
    pub partitioned: bool,
    /// As for [`Distinct::clustered_by`].
    pub clustered_by: Option<Var>,
}

impl Group {
    pub fn of(keys: Vec<(Var, Expr)>, aggregates: Vec<(Var, Aggregate)>) -> Self {
        Self { keys, aggregates, partial: false, partitioned: false, clustered_by: None }
    }
}

/// Keeps the first row with each combination of the keys, without its weight unless `keeps_weights`.
#[derive(Clone, Debug)]
pub(crate) struct Distinct {
    pub keys: Vec<Var>,
    pub keeps_weights: bool,
    /// As for [`Group::partial`].
    pub partial: bool,
    /// As for [`Group::partitioned`].
    pub partitioned: bool,
    /// A key that holds entities, whose equal values all follow one another.
    pub clustered_by: Option<Var>,
}

impl Distinct {
    pub fn of(keys: Vec<Var>) -> Self {
        Self { keys, keeps_weights: false, partial: false, partitioned: false, clustered_by: None }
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
    /// Set where another sort follows, which needs the rows before the slice's offset too.
    pub partial: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Slice {
    pub offset: Option<Expr>,
    pub limit: Option<Expr>,
}

/// Threads take morsels of the rows of `source`, each through its own copy of `each`, into the `sink`.
#[derive(Clone, Debug)]
pub(crate) struct Parallel {
    pub source: Steps,
    pub morsel_rows: usize,
    /// Bound to the number of each row's morsel.
    pub morsel: Option<Var>,
    pub each: Steps,
    pub sink: Steps,
    /// If there are any, `sink` has a copy for each thread, and rows that agree in these go to the same one.
    pub partition_keys: Vec<Var>,
    /// Takes the rows of all the copies. Either these steps or the sink hold back all rows until the threads are done.
    pub after_sink: Steps,
}

impl Adjacency {
    /// The adjacency that finds the same edges from their other end.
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
