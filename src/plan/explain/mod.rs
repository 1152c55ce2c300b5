//! A plan as text: a line for each step, in the order in which rows pass them, with nested steps indented below.

pub(super) mod expressions;
mod profile;

use std::fmt::Write;
use std::ops::Bound;

pub(crate) use profile::Profile;

use crate::logical::{AggregateFunction, Change, Expr, Part, Var};
use crate::plan::explain::expressions::{Names, joined};
use crate::plan::{
    AccessPath, Adjacency, Find, Group, KeyCondition, MergeStage, Neighbour, Op, OutputMode, Plan, Seek, Stage, Step,
    Traversal, Traverse,
};
use crate::store::View;

impl Plan {
    /// The operators in order, with their estimates; with a profile, also their actual rows and time.
    pub fn explain(&self, view: &View, profile: Option<&Profile>) -> String {
        let names = Names { catalog: view.catalog(), variables: &self.variables, parameters: &self.parameters };
        let mut printer = Printer { plan: self, names, profile, text: String::new() };
        printer.stages(&self.stages, 0);
        printer.text.trim_end().to_owned()
    }
}

struct Printer<'p> {
    plan: &'p Plan,
    names: Names<'p>,
    profile: Option<&'p Profile>,
    text: String,
}

impl Printer<'_> {
    fn line(&mut self, depth: usize, line: &str) {
        let _ = writeln!(self.text, "{}{line}", "  ".repeat(depth));
    }

    fn stages(&mut self, stages: &[Stage], depth: usize) {
        for stage in stages {
            match stage {
                Stage::Read(steps) => self.steps(steps, depth),
                Stage::Write(changes) => self.changes(changes, depth),
                Stage::Merge(MergeStage { matcher, create, on_create, on_match, is_batched, .. }) => {
                    self.line(depth, if *is_batched { "Merge in batches" } else { "Merge" });
                    self.steps(matcher, depth + 1);
                    self.changes(on_match, depth + 1);
                    self.line(depth, "or else");
                    self.changes(create, depth + 1);
                    self.changes(on_create, depth + 1);
                }
                Stage::ForEach { list, item, stages } => {
                    self.line(depth, &format!("For each {} in {}", self.names.var(*item), self.names.expr(list)));
                    self.subqueries(Part::Expr(list), depth + 1);
                    self.stages(stages, depth + 1);
                }
                Stage::EachRow(stages) => self.stages(stages, depth),
                Stage::Call { branches, .. } => {
                    for branch in branches {
                        self.line(depth, "Call");
                        self.stages(&branch.stages, depth + 1);
                    }
                }
            }
        }
    }

    fn changes(&mut self, changes: &[Change], depth: usize) {
        for change in changes {
            let names = &self.names;
            let line = match change {
                Change::Let(var, expr) => format!("Compute {}", self.binding(*var, expr)),
                Change::CreateNode { var, home, .. } => {
                    format!("Create {}: {}", names.var(*var), names.type_name(*home))
                }
                Change::CreateEdge { home, ends, .. } => {
                    format!("Link {}({})", names.type_name(*home), names.list(ends))
                }
                Change::Set { subject, .. } => format!("Set {}", names.expr(subject)),
                Change::Relabel { subject, .. } => format!("Relabel {}", names.expr(subject)),
                Change::Kill { subject, .. } | Change::Unlink { subject } | Change::Delete { subject, .. } => {
                    format!("Remove {}", names.expr(subject))
                }
                Change::Together(changes) => {
                    self.changes(changes, depth);
                    continue;
                }
                Change::Call { procedure, arguments, .. } => format!(
                    "Call {}({})",
                    procedure.signature.name,
                    joined(arguments.iter().map(|argument| names.expr(argument)), ", ")
                ),
                Change::Require { condition, .. } => format!("Require {}", names.expr(condition)),
                Change::ForEach { .. } | Change::Remember { .. } => continue,
            };
            self.line(depth, &line);
            self.subqueries(Part::Change(change), depth + 1);
        }
    }

    fn subqueries(&mut self, part: Part<'_>, depth: usize) {
        part.walk(&mut |part| {
            let Part::Expr(Expr::Subquery(subquery)) = part else { return true };
            if let Some(nested) = self.plan.subqueries.get(&subquery.name) {
                self.steps(&nested.steps, depth);
            }
            false
        });
    }

    fn steps(&mut self, steps: &[Step], depth: usize) {
        for step in steps {
            if let Op::Parallel(parallel) = &step.op {
                self.steps(&parallel.source, depth);
                self.line(depth, "On several threads");
                self.steps(&parallel.each, depth + 1);
                if parallel.partition_keys.is_empty() {
                    self.steps(&parallel.sink, depth);
                } else {
                    self.line(depth, "On several threads, each with some of the keys");
                    self.steps(&parallel.sink, depth + 1);
                }
                self.steps(&parallel.after_sink, depth);
            }
            let Some(mut line) = self.op(&step.op) else { continue };
            let _ = write!(line, "  (estimated rows: {:.0}", step.rows.ceil());
            if let Some(profile) = self.profile {
                let rows = profile.rows(self.plan, step.id);
                let time = profile.milliseconds(self.plan, step.id);
                let _ = write!(line, ", actual rows: {rows}, time: {time:.3} ms");
            }
            self.line(depth, &(line + ")"));
            match &step.op {
                Op::Join(join) => self.steps(&join.build, depth + 1),
                Op::Apply(apply) => {
                    for branch in &apply.branches {
                        self.steps(&branch.steps, depth + 1);
                    }
                }
                op => {
                    for expr in op.exprs() {
                        self.subqueries(Part::Expr(expr), depth + 1);
                    }
                }
            }
        }
    }

    fn binding(&self, var: Var, expr: &Expr) -> String {
        match (self.names.var(var), self.names.expr(expr)) {
            (name, text) if name == "_" || name == text => text,
            (name, text) => format!("{text} AS {name}"),
        }
    }

    fn vars(&self, vars: &[Var]) -> String {
        joined(vars.iter().map(|var| self.names.var(*var)), ", ")
    }

    /// `None` for the steps that only keep books.
    fn op(&self, op: &Op) -> Option<String> {
        let names = &self.names;
        Some(match op {
            Op::Find(find) => self.find(find),
            Op::Expand(expand) => {
                let verb = match expand.gives {
                    OutputMode::Rows => "Expand",
                    OutputMode::Count => "Count by degree",
                    OutputMode::Exists => "Semi-join",
                };
                let edges = self.edges(&expand.adjacencies, "", expand.from, expand.neighbour, expand.edge);
                let except = if expand.except.is_empty() {
                    String::new()
                } else {
                    format!(" except {}", self.vars(&expand.except))
                };
                format!("{verb} {edges} from {}{except}", names.var(expand.from))
            }
            Op::Targets(targets) => {
                let homes = joined(targets.homes.iter().map(|edge| names.type_name(edge.home)), "|");
                let ends = joined(targets.targets.iter().map(|target| self.end(*target)), ", ");
                format!("Read targets {homes}({ends}) of {}", names.var(targets.edge))
            }
            Op::Intersect(intersect) => {
                let [a, b] = intersect.sides.each_ref().map(|side| {
                    self.edges(&side.adjacencies, "", side.from, Neighbour::Bound(intersect.var), side.edge)
                });
                format!("Intersect {a} and {b} for {}", names.var(intersect.var))
            }
            Op::Join(join) if join.keys.is_empty() => "Cross join with".into(),
            Op::Join(join) => format!("Hash join on {} with", names.list(join.keys.iter().map(|key| &key.probe))),
            Op::Traverse(traverse) => self.traverse(traverse),
            Op::Walk(plan) => format!("Walk from {}", names.expr(&plan.walk.start)),
            Op::Filter(conditions) => format!("Filter {}", names.list(conditions)),
            Op::Prefilter(condition) => format!("Prefilter {}", names.expr(condition)),
            Op::Let(bindings) => {
                format!("Compute {}", joined(bindings.iter().map(|(var, expr)| self.binding(*var, expr)), ", "))
            }
            Op::Unwind(unwind) => format!("Unwind {}", self.binding(unwind.item, &unwind.list)),
            Op::Procedure(call) => {
                let line = format!("Procedure {}({})", call.procedure.signature.name, names.list(&call.arguments));
                let yielded: Vec<Var> = call.outputs.iter().map(|output| output.var).collect();
                if yielded.is_empty() { line } else { format!("{line} for {}", self.vars(&yielded)) }
            }
            Op::Apply(apply) => if apply.optional { "Optional" } else { "Call" }.into(),
            Op::Collapse(var) => format!("Collapse on {}", names.var(*var)),
            Op::Group(group) => self.group(group),
            Op::Distinct(distinct) => format!("Distinct {}", self.vars(&distinct.keys)),
            Op::Sort(sort) => {
                let keys = sort.keys.iter().map(|key| names.expr(&key.by) + if key.descending { " DESC" } else { "" });
                format!("{} by {}", if sort.top.is_some() { "Top" } else { "Sort" }, joined(keys, ", "))
            }
            Op::Slice(slice) => {
                let offset = slice.offset.iter().map(|offset| format!("Offset {}", names.expr(offset)));
                let limit = slice.limit.iter().map(|limit| format!("Limit {}", names.expr(limit)));
                joined(offset.chain(limit), ", ")
            }
            Op::RowNumber(_) | Op::Restore(_) | Op::CountMatches | Op::Parallel(_) => return None,
        })
    }

    fn find(&self, find: &Find) -> String {
        let names = &self.names;
        let subject = format!("{}: {}", names.var(find.var), names.test(&find.test));
        match &find.access {
            AccessPath::Scan if find.gives == OutputMode::Rows => format!("Scan {subject}"),
            AccessPath::Scan => format!("Count {subject}"),
            AccessPath::Ids { .. } => format!("Fetch {subject} {}", self.access(&find.access)),
            _ => format!("Seek {subject} {}", self.access(&find.access)),
        }
    }

    fn access(&self, access: &AccessPath) -> String {
        let names = &self.names;
        match access {
            AccessPath::Scan => "by scan".to_owned(),
            AccessPath::Ids { of, .. } => format!("by id {}", names.expr(of)),
            AccessPath::Index(seek) => format!("by index {} {}", seek.name, self.seek_keys(seek).join(", ")),
            AccessPath::Union(paths) => joined(paths.iter().map(|path| self.access(path)), " or "),
            AccessPath::AutomaticIndex { keys, is_list } => {
                let sign = if *is_list { "IN" } else { "=" };
                let keys =
                    keys.iter().map(|key| format!("{} {sign} {}", names.expr(&key.build), names.expr(&key.probe)));
                format!("by automatic index on {}", joined(keys, ", "))
            }
        }
    }

    fn seek_keys(&self, seek: &Seek) -> Vec<String> {
        let names = &self.names;
        let mut keys: Vec<String> = seek.prefix.iter().map(|key| format!("= {}", names.expr(key))).collect();
        match &seek.last {
            KeyCondition::Any => {}
            KeyCondition::In(list) => keys.push(format!("IN {}", names.expr(list))),
            KeyCondition::StartsWith(start) => keys.push(format!("STARTS WITH {}", names.expr(start))),
            KeyCondition::Between(low, high) => {
                for (sign, bound) in [('>', low), ('<', high)] {
                    match bound {
                        Bound::Included(key) => keys.push(format!("{sign}= {}", names.expr(key))),
                        Bound::Excluded(key) => keys.push(format!("{sign} {}", names.expr(key))),
                        Bound::Unbounded => {}
                    }
                }
            }
        }
        match seek.order.map(|order| order.descending) {
            Some(true) => keys.push("in descending order".to_owned()),
            Some(false) => keys.push("in order".to_owned()),
            None => {}
        }
        keys
    }

    fn end(&self, end: Neighbour) -> String {
        end.var().map_or("_".into(), |var| self.names.var(var))
    }

    /// As in `knows(a, b) AS k`. `suffix` follows the names of the types.
    fn edges(&self, adjacencies: &[Adjacency], suffix: &str, from: Var, to: Neighbour, edge: Option<Var>) -> String {
        let mut homes: Vec<String> = adjacencies.iter().map(|adjacency| self.names.type_name(adjacency.home)).collect();
        homes.dedup();
        let first = adjacencies
            .first()
            .and_then(|adjacency| Some((self.names.catalog.get(adjacency.home)?.positions.len(), adjacency.position)));
        let (arity, position) = first.unwrap_or((2, 0));
        let ends = (0..arity).map(|at| if at == position { self.names.var(from) } else { self.end(to) });
        let binding =
            edge.map(|edge| self.names.var(edge)).filter(|name| name != "_").map(|name| format!(" AS {name}"));
        let homes = if homes.is_empty() { "nothing".into() } else { joined(homes, "|") };
        format!("{homes}{suffix}({}){}", joined(ends, ", "), binding.unwrap_or_default())
    }

    fn traverse(&self, traverse: &Traverse) -> String {
        let verb = match traverse.kind {
            _ if traverse.gives == OutputMode::Exists => "Semi-join",
            Traversal::Reach { .. } => "Reach",
            Traversal::Trails if traverse.counts_edges => "Measure paths",
            Traversal::Trails => "List paths",
            Traversal::Shortest { .. } => "Shortest paths",
        };
        let hops =
            format!("*{}..{}", traverse.hops.min, traverse.hops.max.map(|max| max.to_string()).unwrap_or_default());
        let edges = self.edges(&traverse.adjacencies, &hops, traverse.from, traverse.to, traverse.edges);
        let mut line = format!("{verb} {edges} from {}", self.names.var(traverse.from));
        if !traverse.conditions.of_each.is_empty() {
            let _ =
                write!(line, " while {}", self.names.list(traverse.conditions.of_each.iter().map(|each| &each.test)));
        }
        for plan in &traverse.conditions.sections {
            let crate::logical::Section { repetitions, hops, conditions, .. } = &plan.section;
            if !hops.is_empty() {
                let most = repetitions.max.map(|max| max.to_string()).unwrap_or_default();
                let _ = write!(line, ", then {}-hop section {{{},{most}}}", hops.len(), repetitions.min);
            } else if !conditions.is_empty() {
                line.push_str(", then a node");
            }
            if !conditions.is_empty() {
                let _ = write!(line, " where {}", self.names.list(conditions));
            }
        }
        line
    }

    fn group(&self, group: &Group) -> String {
        let aggregates = group.aggregates.iter().map(|(_, aggregate)| {
            let name = match aggregate.function {
                AggregateFunction::Count => "COUNT",
                AggregateFunction::Sum | AggregateFunction::SumInParts { .. } => "SUM",
                AggregateFunction::Average => "AVG",
                AggregateFunction::Min => "MIN",
                AggregateFunction::Max => "MAX",
                AggregateFunction::Collect { .. } => "COLLECT",
                AggregateFunction::StandardDeviation { .. } => "STDEV",
                AggregateFunction::Percentile { .. } => "PERCENTILE",
            };
            let argument = aggregate.argument.as_ref().map_or("*".into(), |argument| self.names.expr(argument));
            format!("{name}({}{argument})", if aggregate.distinct { "DISTINCT " } else { "" })
        });
        let mut line = format!("Aggregate{} {}", if group.partial { " in part" } else { "" }, joined(aggregates, ", "));
        if !group.keys.is_empty() {
            let _ = write!(line, " by {}", self.names.list(group.keys.iter().map(|(_, key)| key)));
        }
        line
    }
}
