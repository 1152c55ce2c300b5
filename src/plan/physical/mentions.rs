//! What each operator reads and binds. No match here has a catch-all arm, so a new operator must be added to each.

use std::ops::Bound;

use super::{AccessPath, KeyCondition, Op, Seek, Traversal};
use crate::logical::{Expr, Var};

impl Op {
    /// Whether a row's fate depends on the other rows.
    pub fn spans_rows(&self) -> bool {
        match self {
            Self::Distinct(distinct) => !distinct.keeps_weights,
            Self::Group(_) | Self::Sort(_) | Self::Slice(_) | Self::Collapse(_) | Self::Parallel(_) => true,
            Self::Find(_)
            | Self::Expand(_)
            | Self::Targets(_)
            | Self::Intersect(_)
            | Self::Join(_)
            | Self::Traverse(_)
            | Self::Walk(_)
            | Self::Filter(_)
            | Self::Prefilter(_)
            | Self::Let(_)
            | Self::RowNumber(_)
            | Self::Restore(_)
            | Self::CountMatches
            | Self::Unwind(_)
            | Self::Procedure(_)
            | Self::Apply(_) => false,
        }
    }

    /// The expressions that this operator itself evaluates.
    pub fn exprs(&self) -> Vec<&Expr> {
        match self {
            Self::Find(find) => {
                let mut exprs = find.access.keys();
                if let AccessPath::AutomaticIndex { keys, .. } = &find.access {
                    exprs.extend(keys.iter().map(|key| &key.build));
                }
                exprs
            }
            Self::Join(join) => join.keys.iter().flat_map(|key| [&key.probe, &key.build]).collect(),
            Self::Traverse(traverse) => {
                let mut exprs: Vec<&Expr> = traverse.conditions.exprs().collect();
                if let Traversal::Shortest { conditions, .. } = &traverse.kind {
                    exprs.extend(conditions);
                }
                exprs
            }
            Self::Walk(plan) => plan.walk.until.iter().chain([&plan.walk.start]).collect(),
            Self::Filter(conditions) => conditions.iter().collect(),
            Self::Prefilter(condition) => vec![condition],
            Self::Let(bindings) => bindings.iter().map(|(_, expr)| expr).collect(),
            Self::Unwind(unwind) => vec![&unwind.list],
            Self::Procedure(call) => call.arguments.iter().collect(),
            Self::Group(group) => {
                let arguments = group.aggregates.iter().flat_map(|(_, aggregate)| aggregate.exprs());
                group.keys.iter().map(|(_, key)| key).chain(arguments).collect()
            }
            Self::Sort(sort) => sort.keys.iter().map(|key| &key.by).collect(),
            Self::Slice(slice) => slice.offset.iter().chain(&slice.limit).collect(),
            Self::Expand(_)
            | Self::Targets(_)
            | Self::Intersect(_)
            | Self::RowNumber(_)
            | Self::Restore(_)
            | Self::CountMatches
            | Self::Apply(_)
            | Self::Collapse(_)
            | Self::Distinct(_)
            | Self::Parallel(_) => Vec::new(),
        }
    }

    /// The variables that this operator binds or reads, other than through its expressions and nested steps.
    pub fn vars(&self) -> Vec<Var> {
        let mut vars = Vec::new();
        match self {
            Self::Find(find) => vars.push(find.var),
            Self::Expand(expand) => {
                vars.push(expand.from);
                vars.extend(expand.edge);
                vars.extend(&expand.except);
                vars.extend(expand.neighbour.var());
            }
            Self::Targets(targets) => {
                vars.extend(targets.targets.iter().filter_map(|target| target.var()));
                vars.push(targets.edge);
            }
            Self::Intersect(intersect) => {
                for side in &intersect.sides {
                    vars.push(side.from);
                    vars.extend(side.edge);
                }
                vars.push(intersect.var);
            }
            Self::Join(join) => vars.extend(&join.outputs),
            Self::Traverse(traverse) => {
                vars.push(traverse.from);
                vars.extend(traverse.to.var());
                vars.extend(traverse.edges);
            }
            Self::Walk(plan) => {
                let walk = &plan.walk;
                vars.extend([walk.node, walk.edge, walk.depth, walk.path, walk.stopped]);
            }
            Self::Let(bindings) => vars.extend(bindings.iter().map(|(var, _)| var)),
            Self::RowNumber(var) | Self::Collapse(var) => vars.push(*var),
            Self::Restore(restored) => vars.extend(restored),
            Self::Unwind(unwind) => vars.push(unwind.item),
            Self::Procedure(call) => vars.extend(call.outputs.iter().map(|output| output.var)),
            Self::Apply(apply) => vars.extend(&apply.outputs),
            Self::Group(group) => {
                vars.extend(group.keys.iter().map(|(var, _)| var));
                vars.extend(group.aggregates.iter().map(|(var, _)| var));
            }
            Self::Distinct(distinct) => vars.extend(&distinct.keys),
            Self::Sort(sort) => vars.extend(&sort.ties),
            Self::Filter(_) | Self::Prefilter(_) | Self::CountMatches | Self::Slice(_) | Self::Parallel(_) => {}
        }
        vars
    }
}

impl AccessPath {
    /// The expressions that say, for a row, what to find.
    pub fn keys(&self) -> Vec<&Expr> {
        match self {
            Self::Scan => Vec::new(),
            Self::Ids { of, .. } => vec![of],
            Self::Index(seek) => seek.exprs().collect(),
            Self::Union(paths) => paths.iter().flat_map(Self::keys).collect(),
            Self::AutomaticIndex { keys, .. } => keys.iter().map(|key| &key.probe).collect(),
        }
    }
}

impl Seek {
    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.prefix.iter().chain(self.last.exprs())
    }
}

impl KeyCondition {
    /// `= key`, which is a list of one.
    pub fn equal_to(key: Expr) -> Self {
        Self::In(Expr::List(vec![key]))
    }

    /// The key, if this is an equality.
    pub fn single_key(&self) -> Option<&Expr> {
        match self {
            Self::In(Expr::List(items)) if items.len() == 1 => items.first(),
            _ => None,
        }
    }

    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let exprs = match self {
            Self::Any => [None, None],
            Self::Between(low, high) => [low, high].map(|bound| match bound {
                Bound::Included(key) | Bound::Excluded(key) => Some(key),
                Bound::Unbounded => None,
            }),
            Self::In(expr) | Self::StartsWith(expr) => [Some(expr), None],
        };
        exprs.into_iter().flatten()
    }
}
