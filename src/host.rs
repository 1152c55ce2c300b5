//! Functions and procedures of the program's own, for its statements to call.
//!
//! ```
//! use plait::host::{Function, Procedure};
//! use plait::{Kind, Value};
//!
//! let db = plait::Database::in_memory()?;
//! let shout = Function::new("shout", |arguments| Ok(arguments[0].as_str().map(str::to_uppercase).into()));
//! db.register_function(shout.parameter("text", Kind::String).returns(Kind::String).deterministic())?;
//!
//! let words = Procedure::new("text.words", |arguments| {
//!     let words = arguments[0].as_str().unwrap_or("").split(' ');
//!     Ok(words.map(|word| Ok(vec![Value::from(word)])).collect::<Vec<_>>())
//! });
//! db.register_procedure(words.parameter("text", Kind::String).column("word", Kind::String))?;
//!
//! let query = "CALL text.words('land ho') YIELD word RETURN collect(shout(word))";
//! assert_eq!(db.session().query(query, ())?.single::<Vec<String>>()?, ["LAND", "HO"]);
//! # Ok::<(), plait::Error>(())
//! ```
//!
//! A body gets one value for each parameter: of its kind, or null. Nodes and edges come with their attributes. What it
//! gives is checked against what was declared, and an error that it returns fails the statement. It may be called on
//! several threads at once, and a cancellation waits until it returns or gives a row.
//!
//! Nothing here is stored, so a constraint or a rule cannot call it. A body that owns the [`Database`] keeps it open
//! for ever.

use std::sync::Arc;

use crate::functions::{Field, HostFunction, Signature};
use crate::model::limits::MAX_NESTING;
use crate::model::{ErrorKind, Kind, Kinds, Result, Value};
use crate::{Database, bind, procedures};

/// A function for [`Database::register_function`].
#[must_use]
pub struct Function(HostFunction);

impl Function {
    /// One with no parameters yet, that may return anything.
    pub fn new(name: &str, body: impl Fn(&[Value]) -> Result<Value> + Send + Sync + 'static) -> Self {
        let signature = Signature::new(name);
        Self(HostFunction { signature, result: Kinds::all(), is_deterministic: false, body: Box::new(body) })
    }

    /// Adds a parameter, after the other required ones. One of [`Kind::Float`] also takes an Int, and gets it as a Float.
    pub fn parameter(mut self, name: &str, kind: Kind) -> Self {
        add_required(&mut self.0.signature, name, kind);
        self
    }

    /// Adds a parameter that a call may leave out.
    pub fn optional(mut self, name: &str, kind: Kind, default: impl Into<Value>) -> Self {
        add_optional(&mut self.0.signature, name, kind, default.into());
        self
    }

    /// Says what it returns, besides null.
    pub fn returns(mut self, kind: Kind) -> Self {
        self.0.result = kind.as_set();
        self
    }

    /// Promises that equal arguments give equal results, and that a call has no effect. It may then be called once for
    /// many rows, or early for a row that is rejected later. Otherwise it is treated as `rand()` is.
    pub fn deterministic(mut self) -> Self {
        self.0.is_deterministic = true;
        self
    }

    /// What SHOW FUNCTIONS says of it.
    pub fn description(mut self, description: &str) -> Self {
        self.0.signature.description = description.into();
        self
    }
}

/// A procedure for [`Database::register_procedure`].
#[must_use]
pub struct Procedure(procedures::Procedure);

impl Procedure {
    /// One with no parameters and no columns yet. `body` gives rows, each with a value for each column. The statement
    /// takes them as it needs them, so a LIMIT may leave some untaken.
    pub fn new<R>(name: &str, body: impl Fn(&[Value]) -> Result<R> + Send + Sync + 'static) -> Self
    where
        R: IntoIterator<Item = Result<Vec<Value>>, IntoIter: Send + 'static>,
    {
        let mut procedure =
            procedures::Procedure::new(name, move |call| Ok(Box::new(body(&call.arguments)?.into_iter())));
        procedure.is_volatile = true;
        Self(procedure)
    }

    /// As [`Function::parameter`].
    pub fn parameter(mut self, name: &str, kind: Kind) -> Self {
        add_required(&mut self.0.signature, name, kind);
        self
    }

    /// As [`Function::optional`].
    pub fn optional(mut self, name: &str, kind: Kind, default: impl Into<Value>) -> Self {
        add_optional(&mut self.0.signature, name, kind, default.into());
        self
    }

    /// Adds a column. A procedure with none is called for its effect, and each row goes on once.
    pub fn column(self, name: &str, kind: Kind) -> Self {
        Self(self.0.column(name, kind.as_set()))
    }

    /// What SHOW PROCEDURES says of it.
    pub fn description(self, description: &str) -> Self {
        Self(self.0.about(description))
    }
}

fn add_required(signature: &mut Signature, name: &str, kind: Kind) {
    let position = *signature.arity().start();
    signature.parameters.insert(position, Field { name: name.into(), kinds: kind.as_set() });
}

fn add_optional(signature: &mut Signature, name: &str, kind: Kind, default: Value) {
    signature.parameters.push(Field { name: name.into(), kinds: kind.as_set() });
    signature.defaults.push(default);
}

impl Database {
    /// Lets the later statements of all its sessions call a function, in either language and in any letter case.
    ///
    /// It takes the place of a registered or built-in one with its name. That fails, as a [`Name`](ErrorKind::Name)
    /// error, for the aggregates and for `coalesce`, `exists`, `id` and `elementId`.
    pub fn register_function(&self, Function(function): Function) -> Result<()> {
        check_signature(&function.signature)?;
        let name = &function.signature.name;
        if bind::is_special_function(name) {
            return Err(ErrorKind::Name.error(format!("'{name}' is part of the language, and cannot be replaced")));
        }
        Arc::make_mut(&mut self.registry().write()).add_function(function);
        Ok(())
    }

    /// The same for a procedure, which Cypher's CALL runs.
    pub fn register_procedure(&self, Procedure(procedure): Procedure) -> Result<()> {
        check_signature(&procedure.signature)?;
        check_distinct(&procedure.columns, &procedure.signature, "columns")?;
        Arc::make_mut(&mut self.registry().write()).add_procedure(procedure);
        Ok(())
    }
}

fn check_signature(signature: &Signature) -> Result<()> {
    let name = &signature.name;
    let is_word = |word: &str| {
        word.starts_with(|c: char| c.is_ascii_alphabetic())
            && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    if !name.split('.').all(is_word) {
        let rule = "use words of ASCII letters, digits and '_' that start with a letter, joined by dots";
        return Err(ErrorKind::Name.error(format!("No statement could call '{name}': {rule}")));
    }
    check_distinct(&signature.parameters, signature, "parameters")?;

    let optional = &signature.parameters[*signature.arity().start()..];
    for (parameter, default) in optional.iter().zip(&signature.defaults) {
        if default.is_deeper_than(MAX_NESTING) || !default.kind().may_be(parameter.accepted()) {
            return Err(ErrorKind::Type.error(format!("The default for '{parameter}' of '{name}' does not fit it")));
        }
    }
    Ok(())
}

fn check_distinct(fields: &[Field], signature: &Signature, what: &str) -> Result<()> {
    for (position, field) in fields.iter().enumerate() {
        if fields[..position].iter().any(|earlier| earlier.name == field.name) {
            return Err(ErrorKind::Name.error(format!("'{}' has two {what} called '{}'", signature.name, field.name)));
        }
    }
    Ok(())
}

impl std::fmt::Debug for Function {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Function({})", self.0.signature)
    }
}

impl std::fmt::Debug for Procedure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Procedure({})", self.0.signature_with_columns())
    }
}
