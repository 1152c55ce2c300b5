//! What the binder knows of a value before any row is read.

use super::Binder;
use super::scope::Typed;
use crate::logical::Expr;
use crate::model::{Kinds, TypeId, Value};
use crate::schema::{TypeDef, ValueType};

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Type {
    pub kinds: Kinds,
    /// For an entity, the types of which it has one. Empty where it can have any.
    pub types: Vec<TypeId>,
    /// For a list, the kinds of its items.
    pub items: Kinds,
}

impl From<Kinds> for Type {
    fn from(kinds: Kinds) -> Self {
        Self { kinds, types: Vec::new(), items: Kinds::all() }
    }
}

impl Type {
    pub const ANY: Self = Self { kinds: Kinds::all(), types: Vec::new(), items: Kinds::all() };

    pub fn of(self, expr: Expr) -> Typed {
        Typed { expr, of_type: self }
    }

    pub fn entity(def: &TypeDef) -> Self {
        Self { types: vec![def.id], ..Self::from(if def.is_edge() { Kinds::EDGE } else { Kinds::NODE }) }
    }

    pub fn list(items: Kinds) -> Self {
        Self { items, ..Kinds::LIST.into() }
    }

    /// Whether it is sure to be one of `kinds`, and is not just null.
    pub fn is(&self, kinds: Kinds) -> bool {
        !self.kinds.is_empty() && kinds.contains(self.kinds)
    }

    /// What is known of a value that has either type.
    pub fn or(self, other: &Self) -> Self {
        match (self.kinds.is_empty(), other.kinds.is_empty()) {
            (true, _) => other.clone(),
            (_, true) => self,
            _ if self == *other => self,
            _ => (self.kinds | other.kinds).into(),
        }
    }
}

impl Typed {
    pub fn new(kinds: Kinds, expr: Expr) -> Self {
        Type::from(kinds).of(expr)
    }

    pub fn constant(value: Value) -> Self {
        Self::new(value.kind(), Expr::Constant(value))
    }
}

impl Binder<'_> {
    pub(super) fn type_of_declared(&self, declared: &ValueType) -> Type {
        let each = |member: &ValueType| match member {
            ValueType::Entity(id) => Type::entity(&self.catalog[*id]),
            ValueType::List(item) => Type::list(self.type_of_declared(item).kinds),
            other => other.kinds().into(),
        };
        let members: Vec<Type> = declared.members().iter().map(each).collect();
        let is_named = members.iter().all(|member| !member.types.is_empty() || !member.kinds.intersects(Kinds::ENTITY));
        let types = members.iter().flat_map(|member| &member.types).copied();
        Type {
            kinds: members.iter().map(|member| member.kinds).collect(),
            types: if is_named { types.collect() } else { Vec::new() },
            items: members.iter().map(|member| member.items).collect(),
        }
    }

    /// The homes of the entities of a type, if they are all closed, so that the catalog lists their attributes.
    pub(super) fn closed_homes(&self, of_type: &Type) -> Option<Vec<&TypeDef>> {
        if of_type.types.is_empty() || of_type.types.iter().any(|id| self.catalog[*id].open) {
            return None;
        }
        Some(self.homes_of(of_type).filter(|home| !home.open).collect())
    }

    /// The homes in which an entity may have one of the types.
    pub(super) fn homes_of(&self, of_type: &Type) -> impl Iterator<Item = &TypeDef> + use<'_> {
        let homes: Vec<TypeId> =
            of_type.types.iter().flat_map(|id| self.facts.homes_of_label(&self.catalog, *id)).copied().collect();
        homes.into_iter().map(|home| &self.catalog[home])
    }

    /// Whether some value has both types.
    pub(super) fn overlap(&self, a: &Type, b: &Type) -> bool {
        let shared = a.kinds & b.kinds;
        match (self.closed_homes(a), self.closed_homes(b)) {
            (Some(a), Some(b)) if Kinds::ENTITY.contains(shared) => {
                a.iter().any(|home| b.iter().any(|other| home.id == other.id))
            }
            _ => a.kinds.may_be(b.kinds),
        }
    }

    pub(super) fn describe(&self, of_type: &Type) -> String {
        if of_type.types.is_empty() {
            return of_type.kinds.to_string();
        }
        let mut names: Vec<String> = of_type.types.iter().map(|id| self.catalog[*id].name.to_string()).collect();
        let others = of_type.kinds - Kinds::ENTITY;
        if !others.is_empty() {
            names.push(others.to_string());
        }
        names.join(" | ")
    }
}
