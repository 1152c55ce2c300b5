//! The functions and procedures that a host has registered with one database.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Procedure, built_in};
use crate::functions::HostFunction;

/// A host's name hides a built-in one, so that what a later release adds cannot change what a program means.
///
/// A database replaces its registry as a whole, so a bound statement can tell by its address whether it is current.
#[derive(Clone, Default)]
pub(crate) struct Registry {
    /// By their names in lower case.
    functions: BTreeMap<String, Arc<HostFunction>>,
    procedures: BTreeMap<String, Arc<Procedure>>,
}

impl Registry {
    pub const EMPTY: &Self = &Self { functions: BTreeMap::new(), procedures: BTreeMap::new() };

    pub fn add_function(&mut self, function: HostFunction) {
        self.functions.insert(function.signature.name.to_ascii_lowercase(), Arc::new(function));
    }

    pub fn add_procedure(&mut self, procedure: Procedure) {
        self.procedures.insert(procedure.signature.name.to_ascii_lowercase(), Arc::new(procedure));
    }

    /// The host's function with this name, in any letter case.
    pub fn function(&self, name: &str) -> Option<&Arc<HostFunction>> {
        self.functions.get(&name.to_ascii_lowercase())
    }

    pub fn functions(&self) -> impl Iterator<Item = &Arc<HostFunction>> {
        self.functions.values()
    }

    /// The host's procedure with this name, or else the built-in one.
    pub fn procedure(&self, name: &str) -> Option<&Arc<Procedure>> {
        let built_in = || built_in().iter().find(|procedure| procedure.signature.name.eq_ignore_ascii_case(name));
        self.procedures.get(&name.to_ascii_lowercase()).or_else(built_in)
    }

    pub fn is_writing_procedure(&self, name: &str) -> bool {
        self.procedure(name).is_some_and(|procedure| procedure.writes())
    }

    /// All that can be called, the built-in ones included.
    pub fn procedures(&self) -> impl Iterator<Item = &Arc<Procedure>> {
        let is_hidden =
            |procedure: &Procedure| self.procedures.contains_key(&procedure.signature.name.to_ascii_lowercase());
        self.procedures.values().chain(built_in().iter().filter(move |procedure| !is_hidden(procedure)))
    }
}
