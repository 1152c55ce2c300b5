//! The naive graph: a map of entities.

use std::collections::{BTreeMap, HashMap};

use plait::{Session, Value};

use crate::Verdict;
use crate::schema::Schema;
use crate::values::ATTRIBUTES;

/// What fills a position, or what a variable is bound to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cell {
    /// By its `uid`.
    Entity(i64),
    Int(i64),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entity {
    pub of: usize,
    pub targets: Vec<Cell>,
    pub attributes: [Value; ATTRIBUTES.len()],
}

/// By `uid`. An edge's is greater than its targets'.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Graph(pub BTreeMap<i64, Entity>);

impl Cell {
    pub fn uid(self) -> Option<i64> {
        if let Self::Entity(uid) = self { Some(uid) } else { None }
    }
}

impl Entity {
    pub fn held(&self) -> impl Iterator<Item = i64> {
        self.targets.iter().filter_map(|target| target.uid())
    }
}

impl Graph {
    /// Keeps the entities that pass, less the edges that thereby lose a target.
    pub fn retain(&mut self, passes: impl Fn(i64, &Entity) -> bool) {
        for (uid, entity) in std::mem::take(&mut self.0) {
            if passes(uid, &entity) && entity.held().all(|target| self.0.contains_key(&target)) {
                self.0.insert(uid, entity);
            }
        }
    }

    pub fn is_held(&self, uid: i64) -> bool {
        self.0.values().any(|entity| entity.held().any(|target| target == uid))
    }

    /// All that a database holds.
    pub fn read(session: &mut Session, schema: &Schema) -> Verdict<Self> {
        let mut found = Vec::new();
        for pattern in ["n: any", "n: edge<any>(_)", "n: edge<any>(_, _)", "n: edge<any>(_, _, _)"] {
            for row in session.query(format!("MATCH {pattern} RETURN n._id, n._type, n, n.uid"), ())? {
                let row = row?;
                found.push((row.get::<plait::Id>(0)?, row.get::<String>(1)?, row.get::<Value>(2)?, row.get::<i64>(3)?));
            }
        }
        let uids: HashMap<_, _> = found.iter().map(|(id, .., uid)| (*id, *uid)).collect();
        let cell = |target: &Value| match target {
            Value::Id(id) => uids.get(id).map(|uid| Cell::Entity(*uid)),
            Value::Int(int) => Some(Cell::Int(*int)),
            _ => None,
        };
        let mut graph = Self::default();
        for (_, name, entity, uid) in &found {
            let (attributes, targets) = match entity {
                Value::Node(node) => (node.attributes(), &[][..]),
                Value::Edge(edge) => (edge.attributes(), edge.targets()),
                other => return Err(format!("{other:?} is no entity").into()),
            };
            let entity = Entity {
                of: (0..schema.types.len()).find(|of| schema.name(*of) == *name).ok_or("an unknown type")?,
                targets: targets.iter().map(cell).collect::<Option<_>>().ok_or("an edge has lost a target")?,
                attributes: ATTRIBUTES.map(|name| attributes.get(name).cloned().unwrap_or_default()),
            };
            if graph.0.insert(*uid, entity).is_some() {
                return Err(format!("two entities have uid {uid}").into());
            }
        }
        Ok(graph)
    }
}
