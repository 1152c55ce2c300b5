//! The evaluator's values, and the form in which they are compared with Plait's.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::graph::Graph;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(String),
    List(Vec<Value>),
    /// A list whose order Cypher leaves open, such as `collect` after MATCH.
    Bag(Vec<Value>),
    Map(BTreeMap<&'static str, Value>),
    /// A place in the graph's entities.
    Node(usize),
    Relationship(usize),
    /// Nodes and relationships in turn.
    Path(Vec<Value>),
    /// One of several shortest paths, of which only the length is sure.
    SomePath(usize),
}

impl Value {
    /// A list whose items came in an order that is known, or not.
    pub fn collected(items: Vec<Self>, is_ordered: bool) -> Self {
        if is_ordered || items.iter().all(|item| *item == items[0]) { Self::List(items) } else { Self::Bag(items) }
    }

    pub fn of_truth(truth: Option<bool>) -> Self {
        truth.map_or(Self::Null, Self::Bool)
    }

    pub fn entity(&self) -> Option<usize> {
        if let Self::Node(entity) | Self::Relationship(entity) = self { Some(*entity) } else { None }
    }

    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Int(int) => Some(*int as f64),
            Self::Float(float) => Some(*float),
            _ => None,
        }
    }

    /// Whether it, or a value in it, passes the test.
    pub fn holds(&self, test: fn(&Self) -> bool) -> bool {
        test(self)
            || match self {
                Self::List(items) | Self::Bag(items) | Self::Path(items) => items.iter().any(|item| item.holds(test)),
                Self::Map(entries) => entries.values().any(|value| value.holds(test)),
                _ => false,
            }
    }

    /// Whether Plait could rightly have another value in its place.
    pub fn is_open(&self) -> bool {
        self.holds(|value| matches!(value, Self::Bag(_) | Self::SomePath(_)))
    }

    /// `=`, which is unknown wherever a null could decide it.
    pub fn equals(&self, other: &Self) -> Option<bool> {
        let all = |pairs: Vec<(&Self, &Self)>| {
            let answers: Vec<_> = pairs.into_iter().map(|(a, b)| a.equals(b)).collect();
            if answers.contains(&Some(false)) { Some(false) } else { (!answers.contains(&None)).then_some(true) }
        };
        match (self, other) {
            (Self::Null, _) | (_, Self::Null) => None,
            (Self::List(a), Self::List(b)) if a.len() == b.len() => all(a.iter().zip(b).collect()),
            (Self::Map(a), Self::Map(b)) if a.keys().eq(b.keys()) => all(a.values().zip(b.values()).collect()),
            _ => Some(self.order(other).is_eq()),
        }
    }

    /// The order that `<` goes by, if the two have one.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::List(a), Self::List(b)) => {
                let mut orders = a.iter().zip(b).map(|(a, b)| a.compare(b));
                orders.find(|order| *order != Some(Ordering::Equal)).unwrap_or(Some(a.len().cmp(&b.len())))
            }
            (Self::Text(_) | Self::Bool(_) | Self::Int(_) | Self::Float(_), _) if self.rank() == other.rank() => {
                Some(self.order(other))
            }
            _ => None,
        }
    }

    /// The order of ORDER BY. Values that it finds equal are one for DISTINCT.
    pub fn order(&self, other: &Self) -> Ordering {
        let items = |a: Vec<&Self>, b: Vec<&Self>| {
            let mut orders = a.iter().zip(&b).map(|(a, b)| a.order(b));
            orders.find(|order| order.is_ne()).unwrap_or(a.len().cmp(&b.len()))
        };
        match (self, other) {
            (Self::Bool(a), Self::Bool(b)) => a.cmp(b),
            (Self::Int(a), Self::Int(b)) => a.cmp(b),
            (Self::Float(a), Self::Float(b)) => a.partial_cmp(b).expect("no statement makes a NaN"),
            (Self::Int(int), Self::Float(float)) => {
                i128::from(*int).cmp(&(float.floor() as i128)).then(0.0.partial_cmp(&float.fract().abs()).unwrap())
            }
            (Self::Float(_), Self::Int(_)) => other.order(self).reverse(),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            (Self::List(a), Self::List(b)) | (Self::Path(a), Self::Path(b)) => {
                items(a.iter().collect(), b.iter().collect())
            }
            (Self::Map(a), Self::Map(b)) => {
                a.keys().cmp(b.keys()).then_with(|| items(a.values().collect(), b.values().collect()))
            }
            _ => self.rank().cmp(&other.rank()).then(self.entity().cmp(&other.entity())),
        }
    }

    fn rank(&self) -> u8 {
        match self {
            Self::Map(_) => 0,
            Self::Node(_) => 1,
            Self::Relationship(_) => 2,
            Self::List(_) | Self::Bag(_) => 3,
            Self::Path(_) | Self::SomePath(_) => 4,
            Self::Text(_) => 5,
            Self::Bool(_) => 6,
            Self::Int(_) | Self::Float(_) => 7,
            Self::Null => 8,
        }
    }

    /// For a scalar, or a list of them.
    pub fn for_plait(&self) -> plait::Value {
        match self {
            Self::Bool(truth) => (*truth).into(),
            Self::Int(int) => (*int).into(),
            Self::Float(float) => (*float).into(),
            Self::Text(text) => text.as_str().into(),
            Self::List(items) => items.iter().map(Self::for_plait).collect::<Vec<_>>().into(),
            _ => plait::Value::Null,
        }
    }
}

/// A value as a user sees it. An entity shows its labels and properties, and no id, since ids are Plait's to choose.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shown {
    Plain(String),
    List(Vec<Shown>),
    /// A map, an entity or a path: a title and its parts.
    Record(String, Vec<Shown>),
}

impl std::fmt::Debug for Shown {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Plain(text) => f.write_str(text),
            Self::List(items) => write!(f, "{items:?}"),
            Self::Record(title, parts) => write!(f, "({title} {parts:?})"),
        }
    }
}

impl Shown {
    fn record<'k>(mut labels: Vec<&str>, entries: impl Iterator<Item = (&'k str, Self)>) -> Self {
        labels.sort_unstable();
        let parts = entries.flat_map(|(key, value)| [Self::Plain(key.to_owned()), value]);
        Self::Record(labels.join(":"), parts.collect())
    }

    pub fn of(value: &Value, graph: &Graph) -> Self {
        let each = |items: &[Value]| items.iter().map(|item| Self::of(item, graph)).collect();
        let record = |labels, entries: &BTreeMap<&str, Value>| {
            Self::record(labels, entries.iter().map(|(key, value)| (*key, Self::of(value, graph))))
        };
        match value {
            Value::List(items) | Value::Bag(items) => Self::List(each(items)),
            Value::Path(items) => Self::Record("path".into(), each(items)),
            Value::Map(entries) => record(vec!["map"], entries),
            Value::Node(entity) | Value::Relationship(entity) => {
                record(graph[*entity].labels.iter().copied().collect(), &graph[*entity].properties)
            }
            scalar => Self::of_plait(&scalar.for_plait()),
        }
    }

    pub fn of_plait(value: &plait::Value) -> Self {
        let each = |items: &[plait::Value]| items.iter().map(Self::of_plait).collect();
        let record = |labels, entries: &plait::Map| {
            Self::record(labels, entries.iter().map(|(key, value)| (key.as_str(), Self::of_plait(value))))
        };
        match value {
            plait::Value::List(items) => Self::List(each(items)),
            plait::Value::Path(path) => Self::Record("path".into(), each(path.elements())),
            plait::Value::Map(entries) => record(vec!["map"], entries),
            plait::Value::Node(node) => {
                record(node.labels().iter().map(|label| label.as_str()).collect(), &node.attributes())
            }
            plait::Value::Edge(edge) => record(vec![edge.type_name()], &edge.attributes()),
            // The sign of a zero depends on the order of a sum.
            plait::Value::Float(float) => Self::Plain(format!("{:?}", float + 0.0)),
            scalar => Self::Plain(scalar.to_string()),
        }
    }

    /// Sorts every list in it, for a value whose order is open.
    pub fn sort_lists(&mut self) {
        let (Self::List(parts) | Self::Record(_, parts)) = self else { return };
        for part in parts {
            part.sort_lists();
        }
        if let Self::List(items) = self {
            items.sort();
        }
    }
}
