//! What a bare name means in MEW, besides a variable: an attribute in RETURNING, a keyword, a session variable.

use crate::bind::Binder;
use crate::bind::scope::Typed;
use crate::bind::types::Type;
use crate::logical::Expr;
use crate::model::{Kinds, Location, Result, Text};
use crate::syntax::{self, Ident};

#[derive(Default)]
pub(in crate::bind) struct BareNames {
    /// The entity whose attributes are named, and what `*` lists before them.
    entity: Option<(Typed, &'static [&'static str])>,
    /// The words of a WALK, or CREATED after a LINK. They are known in any letter case, unless a variable hides them.
    pub(super) keywords: Vec<(&'static str, Typed)>,
    in_mutation: bool,
}

impl BareNames {
    pub(super) fn set_entity(&mut self, entity: Typed, leading: &'static [&'static str]) {
        self.entity = Some((entity, leading));
    }

    /// After grouping or DISTINCT only the columns are left.
    pub fn hide_entity(&mut self, is_hidden: bool) {
        if is_hidden {
            self.entity = None;
            self.keywords = Vec::new();
        }
    }

    /// What `*` stands for, where that is not the variables.
    pub fn all(&self, binder: &Binder<'_>) -> Option<Vec<Text>> {
        let Some((entity, leading)) = &self.entity else {
            return self.keywords.get(..3).map(|words| words.iter().map(|(name, _)| (*name).into()).collect());
        };
        let mut names: Vec<Text> = leading.iter().map(|name| (*name).into()).collect();
        for attribute in entity.of_type.types.iter().flat_map(|id| &binder.catalog[*id].attributes) {
            if !names.contains(&attribute.name) {
                names.push(attribute.name.clone());
            }
        }
        Some(names)
    }
}

impl Binder<'_> {
    pub(in crate::bind) fn bare_name(&mut self, name: &Text, at: Location) -> Result<Option<Typed>> {
        let entity = self.names.entity.as_ref().map(|(entity, _)| entity.clone());
        let is_own = |entity: &Typed| {
            ["id", "_id", "_type", "_targets"].contains(&name.as_str())
                || self.homes_of(&entity.of_type).any(|home| home.attribute(name).is_some())
        };
        let keywords =
            || self.names.keywords.iter().find(|(word, _)| word.eq_ignore_ascii_case(name)).map(|(_, value)| value);
        let variable = self.scope.get(name).or_else(keywords).cloned();
        match (entity, variable) {
            (Some(entity), variable) if variable.is_none() || is_own(&entity) => self.attribute(entity, name).map(Some),
            (_, None) if self.names.in_mutation && !self.is_stored => {
                self.session_names.push(Ident { name: name.clone(), at });
                Ok(Some(Typed::new(
                    Kinds::ENTITY,
                    Expr::SessionVariable { name: name.clone(), or_id: false }.entity(true),
                )))
            }
            (_, variable) => Ok(variable),
        }
    }

    pub(super) fn with_session_names<T>(
        &mut self,
        are_seen: bool,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = std::mem::replace(&mut self.names.in_mutation, are_seen);
        let result = bind(self);
        self.names.in_mutation = outer;
        result
    }

    /// The type of the entity that a session variable, a reference or a parameter denotes just now.
    pub(super) fn denoted_type(&mut self, subject: &syntax::Expr) -> Option<Type> {
        self.is_reusable = false;
        (self.resolve_entity)(subject).and_then(|id| self.catalog.get(id.home())).map(Type::entity)
    }
}
