//! Binds calls of functions.

use std::ops::RangeInclusive;

use super::Binder;
use super::scope::Typed;
use crate::functions::{self, Vocabulary};
use crate::logical::{Expr, IdForm};
use crate::model::{Error, ErrorKind, Kinds, Location, Result};
use crate::syntax::{self, Call, ExprKind};

/// Functions of the languages that Plait lacks, by how their names start.
const LEFT_OUT: &[&str] = &[
    "current_actor",
    "operation",
    "target",
    "target_type",
    "target_attr",
    "logical_time",
    "point",
    "distance",
    "valuetype",
    "normalize",
    "apoc.",
    "gds.",
    "db.",
    "point.",
    "vector.",
    "graph.",
];

pub(super) fn check_arity(name: &str, arity: &RangeInclusive<usize>, given: usize) -> Result<()> {
    let wanted = match (*arity.start(), *arity.end()) {
        _ if arity.contains(&given) => return Ok(()),
        (1, 1) => "1 argument".into(),
        (least, most) if least == most => format!("{least} arguments"),
        (least, usize::MAX) => format!("{least} or more arguments"),
        (least, most) => format!("{least} to {most} arguments"),
    };
    Err(ErrorKind::Type.error(format!("'{name}' takes {wanted}, got {given}")))
}

fn unknown_function(name: &str) -> Error {
    let lower = name.to_lowercase();
    if LEFT_OUT.iter().any(|known| *known == lower || known.ends_with('.') && lower.starts_with(known)) {
        return ErrorKind::Unsupported.error(format!("Plait does not support the function '{name}'"));
    }
    let known = functions::names().chain(["coalesce", "count", "sum", "avg", "collect", "elementId"]);
    ErrorKind::Name.error(format!("Unknown function '{name}'")).suggest(name, known)
}

impl Binder<'_> {
    pub(super) fn call(&mut self, call: &Call, at: Location) -> Result<Typed> {
        if let Some(pattern) = self.call_as_pattern(call, at) {
            return self.mew_subquery(&pattern, at);
        }
        if super::aggregate::function_of(call).is_some() {
            return Err(ErrorKind::Syntax.error(format!(
                "The aggregate '{}' can stand only in a projection, and not inside another",
                call.name
            )));
        }
        if call.distinct || call.filter.is_some() {
            return Err(
                ErrorKind::Syntax.error(format!("'{}' is no aggregate, so it takes no DISTINCT or WHERE", call.name))
            );
        }
        let arguments = |arity| check_arity(&call.name, &arity, call.arguments.len()).map(|()| &call.arguments[..]);
        match &*call.name.to_ascii_lowercase() {
            "coalesce" => self.coalesce(arguments(if self.is_cypher { 1 } else { 2 }..=usize::MAX)?),
            "id" => self.id_of(&arguments(1..=1)?[0], IdForm::Number, Kinds::INT),
            "elementid" => self.id_of(&arguments(1..=1)?[0], IdForm::String, Kinds::STRING),
            "exists" => {
                let argument = &arguments(1..=1)?[0];
                let test = match argument.kind {
                    ExprKind::CypherSubquery(_) => self.condition(argument)?,
                    _ => Expr::IsNull(self.expr(argument)?.expr.into()).negated(),
                };
                Ok(Typed::new(Kinds::BOOL, test))
            }
            _ => self.function(&call.name, &call.arguments),
        }
    }

    fn id_of(&mut self, entity: &syntax::Expr, form: IdForm, kinds: Kinds) -> Result<Typed> {
        Ok(Typed::new(
            kinds,
            Expr::IdOf(self.expr_of(entity, Kinds::ENTITY | Kinds::ID, "What has an id")?.expr.into(), form),
        ))
    }

    pub(super) fn function(&mut self, name: &str, arguments: &[syntax::Expr]) -> Result<Typed> {
        let [own, other] =
            if self.is_cypher { [Vocabulary::Cypher, Vocabulary::Mew] } else { [Vocabulary::Mew, Vocabulary::Cypher] };
        let mut function = functions::find(own, name).ok_or_else(|| unknown_function(name))?;
        // A call that only MEW's function could take, such as `timestamp("…")`, can mean nothing else.
        if self.is_cypher && !function.arity.contains(&arguments.len()) {
            function =
                functions::find(other, name).filter(|other| other.arity.contains(&arguments.len())).unwrap_or(function);
        }
        check_arity(function.name, &function.arity, arguments.len())?;
        let bound = self.exprs(arguments)?;
        let kinds: Vec<Kinds> = bound.iter().map(|argument| argument.of_type.kinds).collect();
        (0..kinds.len())
            .try_for_each(|at| function.check_argument(at, kinds[at]).map_err(|error| error.at(arguments[at].at)))?;
        Ok(Typed::new(
            function.result(&kinds),
            Expr::Call(function, bound.into_iter().map(|argument| argument.expr).collect()),
        ))
    }
}
