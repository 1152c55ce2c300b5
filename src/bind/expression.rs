//! Binds expressions.

use super::scope::Typed;
use super::types::Type;
use super::{Binder, Mention};

use crate::functions::{Arithmetic, Builtin, Logic};
use crate::logical::{Expr, Fold, IdForm};
use crate::model::{Error, ErrorCode, ErrorKind, Kinds, Result, Text, Value};
use crate::schema::NameKind;
use crate::syntax::{self, Connective, ExprKind};

impl Binder<'_> {
    pub(super) fn logic(&self) -> Logic {
        if self.is_cypher { Logic::ThreeValued } else { Logic::TwoValued }
    }

    pub(super) fn expr(&mut self, expr: &syntax::Expr) -> Result<Typed> {
        match self.substitutes.iter().find(|(known, _)| known == expr) {
            Some((_, value)) => Ok(value.clone()),
            None => self.form(expr).map_err(|error| error.at(expr.at)),
        }
    }

    /// An expression that must be a Bool. Only here may a Cypher pattern stand for whether it has a match.
    pub(super) fn condition(&mut self, expr: &syntax::Expr) -> Result<Expr> {
        if let ExprKind::CypherSubquery(subquery) = &expr.kind
            && let syntax::cypher::Subquery::Pattern(path) = &**subquery
        {
            return self.pattern_predicate(path).map_err(|error| error.at(expr.at));
        }
        self.expr_of(expr, Kinds::BOOL, "A condition").map(|condition| condition.expr)
    }

    pub(super) fn expr_of(&mut self, expr: &syntax::Expr, kinds: Kinds, what: &str) -> Result<Typed> {
        let typed = self.expr(expr)?;
        if typed.of_type.kinds.may_be(kinds) {
            return Ok(typed);
        }
        Err(ErrorKind::Type
            .error(format!("{what} must be '{kinds}', got '{}'", self.describe(&typed.of_type)))
            .at(expr.at))
    }

    pub(super) fn exprs(&mut self, exprs: &[syntax::Expr]) -> Result<Vec<Typed>> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    // Each arm is one call, which keeps the frame small for deeply nested expressions.
    fn form(&mut self, expr: &syntax::Expr) -> Result<Typed> {
        match &expr.kind {
            ExprKind::Literal(value) => Ok(Typed::constant(value.clone())),
            ExprKind::Variable(name) => self.variable(name, expr.at),
            ExprKind::Parameter(..) | ExprKind::Reference(_) if self.is_stored => {
                Err(ErrorKind::Syntax.error("A constraint or a rule cannot use parameters or references"))
            }
            ExprKind::Parameter(name, optional) => Ok(Type::ANY.of(self.parameter(name, *optional, expr.at))),
            ExprKind::Reference(to) => self.reference(to, false),
            ExprKind::Wildcard => Err(ErrorKind::Syntax.error("Anonymous node '_' can only appear as edge target")),
            ExprKind::Attribute(of, name) => self.attribute_expr(of, name),
            ExprKind::HasLabels(of, labels) => self.has_labels(of, labels),
            ExprKind::Not(operand) => self.condition(operand).map(|operand| Typed::new(Kinds::BOOL, operand.negated())),
            ExprKind::Negate(operand) => self.negate(operand),
            ExprKind::Chain(connective, operands) => self.chain(*connective, operands),
            ExprKind::Compare(first, rest) => self.comparisons(first, rest),
            ExprKind::Arithmetic(first, rest) => self.arithmetic(first, rest),
            ExprKind::In(item, list) => self.is_in(item, list),
            ExprKind::IsNull(operand) => {
                self.expr(operand).map(|operand| Typed::new(Kinds::BOOL, Expr::IsNull(operand.expr.into())))
            }
            ExprKind::Operator(name, operands) => self.function(name, operands),
            ExprKind::Call(call) => self.call(call, expr.at),
            ExprKind::List(items) => self.list(items),
            ExprKind::Map(entries) => self.map(entries),
            ExprKind::Case(case) => self.case(case),
            ExprKind::Each(each) => self.each(each),
            ExprKind::MewSubquery(subquery) => self.mew_subquery(subquery, expr.at),
            ExprKind::CypherSubquery(subquery) => self.cypher_subquery(subquery),
        }
    }

    fn variable(&mut self, name: &Text, at: crate::model::Location) -> Result<Typed> {
        if self.is_cypher { self.scope.get(name).cloned() } else { self.bare_name(name, at)? }
            .ok_or_else(|| self.unbound(name))
    }

    pub(super) fn unbound(&self, name: &str) -> Error {
        let problem = if self.is_cypher { "is not defined" } else { "is not bound in MATCH pattern" };
        ErrorCode::UnknownVariable
            .error(format!("Variable '{name}' {problem}"))
            .suggest(name, self.scope.iter().map(|(name, _)| name.as_str()))
    }

    /// With `required`, a reference to nothing is an error, and else null.
    pub(super) fn reference(&mut self, to: &syntax::Expr, required: bool) -> Result<Typed> {
        let id = match &to.kind {
            ExprKind::Literal(Value::String(name)) => Expr::SessionVariable { name: name.clone(), or_id: true },
            _ => self.expr(to)?.expr,
        };
        Ok(Typed::new(Kinds::ENTITY, id.entity(required)))
    }

    fn attribute_expr(&mut self, of: &syntax::Expr, name: &Text) -> Result<Typed> {
        let subject = match &of.kind {
            ExprKind::Wildcard => return Err(ErrorKind::Name.error("Cannot access attributes of anonymous node")),
            ExprKind::Reference(to) if !self.is_stored => self.reference(to, true)?,
            ExprKind::Variable(edge_type) if !self.is_cypher && self.scope.get(edge_type).is_none() => {
                self.expr(of).map_err(|error| {
                    let names_edge_type = self.catalog.find_type(
                        self.graph,
                        &syntax::Name::plain(edge_type.clone(), of.at),
                        NameKind::Edge,
                    );
                    if matches!(names_edge_type, Ok(Some(_))) {
                        ErrorKind::Name.error("Cannot access edge attributes without AS binding")
                    } else {
                        error
                    }
                })?
            }
            _ => self.expr(of)?,
        };
        self.attribute(subject, name)
    }

    pub(super) fn attribute(&mut self, subject: Typed, name: &Text) -> Result<Typed> {
        let Typed { expr, of_type } = subject;
        if !of_type.kinds.may_be(Kinds::ENTITY | Kinds::ID | Kinds::MAP | Kinds::TEMPORAL | Kinds::POINT) {
            return Err(
                ErrorKind::Type.error(format!("Cannot read attribute '{name}' of '{}'", self.describe(&of_type)))
            );
        }
        let is_entity =
            if self.is_cypher { of_type.is(Kinds::ENTITY) } else { of_type.kinds.may_be(Kinds::ENTITY | Kinds::ID) };
        let as_entity = |expr: Expr| if matches!(expr, Expr::Parameter(_)) { expr.entity(true) } else { expr };
        match name.as_str() {
            "_id" if is_entity => return Ok(Typed::new(Kinds::ID, Expr::IdOf(as_entity(expr).into(), IdForm::Id))),
            "_type" if is_entity => {
                return Ok(Typed::new(Kinds::STRING, Expr::call(Builtin::OwnType, [as_entity(expr)])));
            }
            "_targets" if is_entity && of_type.kinds.may_be(Kinds::EDGE | Kinds::ID) => {
                return Ok(Typed::new(Kinds::LIST, Expr::call(Builtin::Targets, [as_entity(expr)])));
            }
            _ if self.is_cypher => {
                if is_entity {
                    (self.on_mention)(Mention::Attribute(name));
                }
                return Ok(Type::ANY.of(expr.attribute(name.clone())));
            }
            _ => {}
        }
        let Some(homes) = self.closed_homes(&of_type) else {
            return Ok(Type::ANY.of(if *name == "id" {
                Expr::call(Builtin::IdOrAttribute, [expr])
            } else {
                expr.attribute(name.clone())
            }));
        };
        let declared: Vec<Type> = homes
            .iter()
            .filter_map(|home| home.attribute(name))
            .map(|attribute| self.type_of_declared(&attribute.value_type))
            .collect();
        match declared.iter().cloned().reduce(|a, b| a.or(&b)) {
            Some(_) if *name == "id" && declared.len() < homes.len() => {
                Ok(Type::ANY.of(Expr::call(Builtin::IdOrAttribute, [expr])))
            }
            Some(of_type) => Ok(of_type.of(expr.attribute(name.clone()))),
            None if *name == "id" => Ok(Typed::new(Kinds::ID, Expr::IdOf(expr.into(), IdForm::Id))),
            None => Err(self.unknown_attribute(&of_type, name)),
        }
    }

    pub(super) fn unknown_attribute(&self, of_type: &Type, name: &str) -> Error {
        let homes = self.closed_homes(of_type).unwrap_or_default();
        let error = ErrorKind::Name.error(format!("Unknown attribute '{name}' on type '{}'", self.describe(of_type)));
        error.suggest(name, homes.iter().flat_map(|home| home.attribute_names()))
    }

    fn negate(&mut self, operand: &syntax::Expr) -> Result<Typed> {
        let operand = self.expr_of(operand, Kinds::NUMBER | Kinds::DURATION, "What is negated")?;
        Ok(operand.of_type.of(Expr::Negate(operand.expr.into())))
    }

    fn chain(&mut self, connective: Connective, operands: &[syntax::Expr]) -> Result<Typed> {
        if connective == Connective::Coalesce {
            return self.coalesce(operands);
        }
        let operands = operands.iter().map(|operand| self.condition(operand)).collect::<Result<Vec<_>>>()?;
        let expr = match connective {
            Connective::And => Expr::And(self.logic(), operands),
            Connective::Or => Expr::Or(self.logic(), operands),
            _ => Expr::call(Builtin::Xor, operands),
        };
        Ok(Typed::new(Kinds::BOOL, expr))
    }

    pub(super) fn coalesce(&mut self, operands: &[syntax::Expr]) -> Result<Typed> {
        let mut of_type = Type::from(Kinds::empty());
        let mut exprs = Vec::new();
        for operand in self.exprs(operands)? {
            if !self.is_cypher && !super::comparison::are_comparable(of_type.kinds, operand.of_type.kinds) {
                let [a, b] = [&of_type, &operand.of_type].map(|of_type| self.describe(of_type));
                return Err(
                    ErrorKind::Type.error(format!("The alternatives have the incompatible types '{a}' and '{b}'"))
                );
            }
            of_type = of_type.or(&operand.of_type);
            exprs.push(operand.expr);
        }
        Ok(of_type.of(Expr::Coalesce(exprs)))
    }

    fn arithmetic(&mut self, first: &syntax::Expr, rest: &[(Arithmetic, syntax::Expr)]) -> Result<Typed> {
        let first = self.expr(first)?;
        let mut kinds = first.of_type.kinds;
        let mut operations = Vec::with_capacity(rest.len());
        for (operator, operand) in rest {
            let right = self.expr(operand)?;
            kinds = operator
                .result(kinds, right.of_type.kinds)
                .ok_or_else(|| operator.mismatch(kinds, right.of_type.kinds))?;
            operations.push((*operator, right.expr));
        }
        Ok(Typed::new(kinds, Expr::Arithmetic(first.expr.into(), operations)))
    }

    fn list(&mut self, items: &[syntax::Expr]) -> Result<Typed> {
        let items = self.exprs(items)?;
        let of_type = Type::list(items.iter().map(|item| item.of_type.kinds).collect());
        let items: Vec<Expr> = items.into_iter().map(|item| item.expr).collect();
        Ok(of_type.of(constants(&items).map_or(Expr::List(items), |values| Expr::Constant(values.into()))))
    }

    fn map(&mut self, entries: &[(syntax::Ident, syntax::Expr)]) -> Result<Typed> {
        let values = entries.iter().map(|(_, value)| Ok(self.expr(value)?.expr)).collect::<Result<Vec<_>>>()?;
        let names = entries.iter().map(|(key, _)| key.name.clone());
        let expr = match constants(&values) {
            Some(values) => Expr::Constant(Value::Map(names.zip(values).collect())),
            None => Expr::Map(names.zip(values).collect()),
        };
        Ok(Typed::new(Kinds::MAP, expr))
    }

    fn case(&mut self, case: &syntax::Case) -> Result<Typed> {
        // The subject is evaluated once: as the only item of a list, over which the rest is mapped.
        let subject = case
            .subject
            .as_ref()
            .map(|subject| Ok::<_, Error>((self.expr(subject)?.expr, self.fresh())))
            .transpose()?;
        let is_simple = |subject: &Expr| {
            matches!(subject, Expr::Var(_) | Expr::Constant(_) | Expr::Parameter(_))
                || matches!(subject, Expr::Attribute(of, _) if matches!(**of, Expr::Var(_)))
        };
        let compared =
            subject.as_ref().map(|(subject, item)| if is_simple(subject) { subject.clone() } else { Expr::Var(*item) });
        let otherwise =
            case.otherwise.as_ref().map_or(Ok(Typed::constant(Value::Null)), |otherwise| self.expr(otherwise))?;
        let mut of_type = otherwise.of_type;
        let mut branches = Vec::new();
        for (when, then) in &case.branches {
            let when = if let Some(compared) = &compared {
                compared.clone().equals(self.expr(when)?.expr)
            } else {
                self.condition(when)?
            };
            let then = self.expr(then)?;
            of_type = of_type.or(&then.of_type);
            branches.push((when, then.expr));
        }
        let value = Expr::Case { branches, otherwise: otherwise.expr.into() };
        Ok(of_type.of(match subject.filter(|(subject, _)| !is_simple(subject)) {
            Some((subject, item)) => Expr::call(
                Builtin::Head,
                [Expr::Each {
                    list: Expr::List(vec![subject]).into(),
                    item,
                    fold: Fold::Collect { filter: None, value }.into(),
                }],
            ),
            None => value,
        }))
    }

    fn each(&mut self, each: &syntax::Each) -> Result<Typed> {
        let list = self.expr_of(&each.list, Kinds::LIST, "What follows IN")?;
        let initial =
            if let syntax::Fold::Reduce { initial, .. } = &each.fold { self.expr(initial)?.expr } else { Expr::NULL };
        self.enclosed(|binder| {
            let item = binder.declare_new(&each.item.name, list.of_type.items.into());
            let (kinds, fold) = match &each.fold {
                syntax::Fold::Collect { filter, value } => {
                    let filter = filter.as_ref().map(|filter| binder.condition(filter)).transpose()?;
                    let value = value
                        .as_ref()
                        .map_or(Ok(Expr::Var(item)), |value| binder.expr(value).map(|value| value.expr))?;
                    (Kinds::LIST, Fold::Collect { filter, value })
                }
                syntax::Fold::Quantify(quantifier, condition) => {
                    (Kinds::BOOL, Fold::Quantify(*quantifier, binder.condition(condition)?))
                }
                syntax::Fold::Reduce { accumulator, step, .. } => {
                    let accumulator = binder.declare_new(&accumulator.name, Type::ANY);
                    (Kinds::all(), Fold::Reduce { accumulator, initial, step: binder.expr(step)?.expr })
                }
            };
            Ok(Typed::new(kinds, Expr::Each { list: list.expr.into(), item, fold: fold.into() }))
        })
    }
}

fn constants(exprs: &[Expr]) -> Option<Vec<Value>> {
    exprs.iter().map(|expr| if let Expr::Constant(value) = expr { Some(value.clone()) } else { None }).collect()
}
