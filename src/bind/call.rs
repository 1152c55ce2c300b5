//! Binds calls of functions.

use std::ops::RangeInclusive;

use super::Binder;
use super::scope::Typed;
use crate::functions::{self, FunctionRef, Vocabulary};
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
    "normalize",
    "linenumber",
    "file",
    "apoc.",
    "gds.",
    "db.",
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

/// What is written as a call, but has a form of its own in the logical form, and so no entry in the table of functions.
pub(crate) struct SpecialFunction {
    pub signature: &'static str,
    pub description: &'static str,
    pub is_aggregate: bool,
}

impl SpecialFunction {
    pub fn name(&self) -> &'static str {
        self.signature.split('(').next().unwrap_or_default()
    }
}

pub(crate) fn special_functions() -> impl Iterator<Item = SpecialFunction> {
    let scalars = [
        ("coalesce(value: any, ...): any", "The first that is not null. The rest are not evaluated."),
        ("exists(value: any): Bool", "Whether an attribute is not null, or a pattern has a match."),
        ("id(entity: ID | Node | Edge): Int", "The id as a number."),
        ("elementId(entity: ID | Node | Edge): String", "The id as text."),
    ];
    let aggregates = [
        ("count(value: any): Int", "The number of values that are not null. `count(*)` counts rows."),
        ("sum(value: Int | Float | Duration): Int | Float | Duration", "The sum, or 0 for no values."),
        ("avg(value: Int | Float | Duration): Float | Duration", "The mean."),
        ("min(value: any): any", "The least value."),
        ("max(value: any): any", "The greatest value."),
        ("collect(value: any): List", "The list of the values."),
        ("stDev(value: Int | Float): Float", "The standard deviation of a sample."),
        ("stDevP(value: Int | Float): Float", "The standard deviation of a whole population."),
        (
            "percentileCont(value: Int | Float, fraction: Int | Float): Float",
            "A percentile, between the two nearest values.",
        ),
        (
            "percentileDisc(value: Int | Float, fraction: Int | Float): Int | Float",
            "A percentile, as the nearest value.",
        ),
    ];
    let entry = |is_aggregate| move |(signature, description)| SpecialFunction { signature, description, is_aggregate };
    scalars.into_iter().map(entry(false)).chain(aggregates.into_iter().map(entry(true)))
}

pub(crate) fn is_special_function(name: &str) -> bool {
    special_functions().any(|special| special.name().eq_ignore_ascii_case(name))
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
        if let Some(function) = self.registry.function(&call.name) {
            return self.bind_call(FunctionRef::Host(function.clone()), &call.arguments);
        }

        let arguments = |arity| -> Result<&[syntax::Expr]> {
            check_arity(&call.name, &arity, call.arguments.len())?;
            Ok(&call.arguments)
        };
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
        let entity = self.expr_of(entity, Kinds::ENTITY | Kinds::ID, "What has an id")?;
        Ok(Typed::new(kinds, Expr::IdOf(entity.expr.into(), form)))
    }

    /// Binds a call of a function or an operator in the table.
    pub(super) fn function(&mut self, name: &str, arguments: &[syntax::Expr]) -> Result<Typed> {
        let vocabulary = if self.is_cypher { Vocabulary::Cypher } else { Vocabulary::Mew };
        let mut function = functions::find(vocabulary, name).ok_or_else(|| self.unknown_function(name))?;
        // A call that only MEW's function could take, such as `timestamp("…")`, can mean nothing else.
        if !function.arity.contains(&arguments.len())
            && let Some(mews) = functions::find(Vocabulary::Mew, name)
            && mews.arity.contains(&arguments.len())
        {
            function = mews;
        }
        self.bind_call(FunctionRef::BuiltIn(function), arguments)
    }

    fn bind_call(&mut self, function: FunctionRef, arguments: &[syntax::Expr]) -> Result<Typed> {
        check_arity(function.name(), &function.arity(), arguments.len())?;
        let bound = self.exprs(arguments)?;
        let kinds: Vec<Kinds> = bound.iter().map(|argument| argument.of_type.kinds).collect();
        for (position, argument) in arguments.iter().enumerate() {
            function.check_argument(position, kinds[position]).map_err(|error| error.at(argument.at))?;
        }
        let result = function.result(&kinds);
        Ok(Typed::new(result, Expr::Call(function, bound.into_iter().map(|argument| argument.expr).collect())))
    }

    fn unknown_function(&self, name: &str) -> Error {
        let lower = name.to_lowercase();
        if LEFT_OUT.iter().any(|known| *known == lower || known.ends_with('.') && lower.starts_with(known)) {
            return ErrorKind::Unsupported.error(format!("Plait does not support the function '{name}'"));
        }
        let mut known: Vec<&str> = functions::names().collect();
        known.extend(special_functions().map(|special| special.name()));
        known.extend(self.registry.functions().map(|function| function.signature.name.as_str()));
        ErrorKind::Name.error(format!("Unknown function '{name}'")).suggest(name, known)
    }
}
