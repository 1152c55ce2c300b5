//! WITH and RETURN, with their aggregates.

use std::cmp::Ordering;

use super::super::ast::{Expr, Projection};
use super::super::value::Value;
use super::{Evaluator, Outcome, Row, Stop, Table};

/// A projected row.
struct Line {
    row: Row,
    /// What ORDER BY and WHERE see: the row, and perhaps the variables before it.
    visible: Row,
    keys: Vec<Value>,
}

fn is_sortable(value: &Value) -> bool {
    // The order of entities is that of their ids.
    !value.is_open() && !value.holds(|value| value.entity().is_some() || matches!(value, Value::Map(_)))
}

/// Whether two values are one for DISTINCT. Where they are one but not the same, as 1 and 1.0, either may be kept.
fn are_one(a: &Value, b: &Value) -> Outcome<bool> {
    if a.is_open() || b.is_open() || a != b && a.order(b).is_eq() { Err(Stop::Open) } else { Ok(a == b) }
}

fn are_same_rows(a: &Row, b: &Row) -> Outcome<bool> {
    let mut are_same = true;
    for (a, b) in a.iter().flatten().zip(b.iter().flatten()) {
        are_same &= are_one(a, b)?;
    }
    Ok(are_same)
}

impl Evaluator<'_> {
    pub(super) fn project(&mut self, projection: &Projection, table: Table, outer: &Row) -> Outcome<Table> {
        let mut is_ordered = table.is_ordered;
        let mut lines = Vec::new();
        let line = |row: Row| Line { visible: row.clone(), row, keys: Vec::new() };
        if projection.items.iter().any(|item| item.aggregates) {
            lines.extend(self.aggregated(projection, table, outer)?.into_iter().map(line));
            is_ordered = lines.len() < 2;
        } else {
            for before in &table.rows {
                self.step()?;
                let mut row = if projection.has_star { before.clone() } else { outer.clone() };
                let mut visible = before.clone();
                for item in &projection.items {
                    row[item.name] = Some(self.value(&item.value, before)?);
                    visible[item.name] = row[item.name].clone();
                }
                lines.push(Line { row, visible, keys: Vec::new() });
            }
        }
        if projection.is_distinct {
            lines = self.distinct(lines.into_iter().map(|line| line.row).collect())?.into_iter().map(line).collect();
            // After a MATCH, a later sort may break its ties by the distinct values, even if the matches were all alike.
            if self.has_matched {
                is_ordered = lines.len() < 2;
            }
        }

        let runs = self.sorted(projection, lines, is_ordered)?;
        let mut kept = Vec::new();
        for run in sliced(runs, projection)? {
            let rows = kept.push_mut(Vec::new());
            for line in run {
                if self.passes(projection.filter.as_ref(), &line.visible)? {
                    rows.push(line.row);
                }
            }
        }
        let is_ordered = kept.iter().all(|run| run.iter().all(|row| *row == run[0]));
        let ties = Some(kept.iter().map(Vec::len).collect());
        Ok(Table { ties, ..Table::new(kept.concat(), is_ordered) })
    }

    /// The lines in order, in runs within which the order is open.
    fn sorted(&mut self, projection: &Projection, mut lines: Vec<Line>, is_ordered: bool) -> Outcome<Vec<Vec<Line>>> {
        for line in &mut lines {
            for key in &projection.order {
                line.keys.push(self.value(&key.by, &line.visible)?);
            }
            if !line.keys.iter().all(is_sortable) {
                return Err(Stop::Open);
            }
        }
        let order = |a: &Line, b: &Line| {
            let pairs = a.keys.iter().zip(&b.keys).zip(&projection.order);
            let mut orders = pairs.map(|((a, b), key)| if key.is_descending { b.order(a) } else { a.order(b) });
            orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
        };
        lines.sort_by(order);
        let mut runs: Vec<Vec<Line>> = Vec::new();
        for line in lines {
            match runs.last_mut() {
                // A sort is stable, so ties keep an order that is known.
                Some(run) if !is_ordered && order(&run[0], &line).is_eq() => run.push(line),
                _ => runs.push(vec![line]),
            }
        }
        Ok(runs)
    }

    pub(super) fn distinct(&mut self, rows: Vec<Row>) -> Outcome<Vec<Row>> {
        let mut kept = Vec::new();
        for row in rows {
            if self.place_among(&kept, &row)?.is_none() {
                kept.push(row);
            }
        }
        Ok(kept)
    }

    fn place_among(&mut self, rows: &[Row], row: &Row) -> Outcome<Option<usize>> {
        for (place, known) in rows.iter().enumerate() {
            self.step()?;
            if are_same_rows(known, row)? {
                return Ok(Some(place));
            }
        }
        Ok(None)
    }

    fn aggregated(&mut self, projection: &Projection, table: Table, outer: &Row) -> Outcome<Vec<Row>> {
        let (computed, keys): (Vec<_>, Vec<_>) = projection.items.iter().partition(|item| item.aggregates);
        let mut rows = Vec::new();
        let mut groups: Vec<Vec<Row>> = Vec::new();
        if keys.is_empty() {
            rows.push(outer.clone());
            groups.push(Vec::new());
        }
        for member in table.rows {
            let mut row = outer.clone();
            for key in &keys {
                row[key.name] = Some(self.value(&key.value, &member)?);
            }
            match self.place_among(&rows, &row)? {
                Some(place) => groups[place].push(member),
                None => {
                    rows.push(row);
                    groups.push(vec![member]);
                }
            }
        }

        for (row, members) in rows.iter_mut().zip(groups) {
            // What stands beside an aggregate is the same for all the members.
            let any_member = members.first().unwrap_or(outer).clone();
            let enclosing = self.group.replace(Table::new(members, table.is_ordered));
            for item in &computed {
                row[item.name] = Some(self.value(&item.value, &any_member)?);
            }
            self.group = enclosing;
        }
        Ok(rows)
    }

    pub(super) fn aggregate(&mut self, function: &str, is_distinct: bool, argument: Option<&Expr>) -> Outcome<Value> {
        let group = self.group.clone().expect("an aggregate stands only in a projection");
        let mut values = Vec::new();
        for row in &group.rows {
            let value = argument.map_or(Ok(Value::Bool(true)), |argument| self.value(argument, row))?;
            let mut is_repeat = false;
            if is_distinct {
                for known in &values {
                    is_repeat |= are_one(known, &value)?;
                }
            }
            if value != Value::Null && !is_repeat {
                values.push(value);
            }
        }

        let ints =
            values.iter().map(|value| if let Value::Int(int) = value { Ok(i128::from(*int)) } else { Err(Stop::Open) });
        match function {
            "count" => Ok(Value::Int(values.len() as i64)),
            "collect" => Ok(Value::collected(values, group.is_ordered)),
            "sum" => ints.sum::<Outcome<i128>>()?.try_into().map(Value::Int).map_err(|_| Stop::Fails),
            _ if values.is_empty() => Ok(Value::Null),
            "avg" => Ok(Value::Float(ints.sum::<Outcome<i128>>()? as f64 / values.len() as f64)),
            _ if !values.iter().all(is_sortable) => Err(Stop::Open),
            _ => {
                values.sort_by(|a, b| if function == "min" { a.order(b) } else { b.order(a) });
                for value in &values {
                    are_one(value, &values[0])?;
                }
                Ok(values.swap_remove(0))
            }
        }
    }
}

/// SKIP and LIMIT. A cut through a run of ties leaves open which of them are kept.
fn sliced(runs: Vec<Vec<Line>>, projection: &Projection) -> Outcome<Vec<Vec<Line>>> {
    let mut to_skip = projection.skip.unwrap_or(0);
    let mut to_keep = projection.limit.unwrap_or(usize::MAX);
    let mut kept = Vec::new();
    for mut run in runs {
        let skipped = to_skip.min(run.len());
        let taken = to_keep.min(run.len() - skipped);
        to_skip -= skipped;
        to_keep -= taken;
        // Only a WHERE looks at the variables before the projection.
        let is_alike =
            |line: &Line| line.row == run[0].row && (projection.filter.is_none() || line.visible == run[0].visible);
        if (1..run.len()).contains(&taken) && !run.iter().all(is_alike) {
            return Err(Stop::Open);
        }
        run.truncate(taken);
        kept.push(run);
    }
    Ok(kept)
}
