//! Random expressions of a given type.

use super::super::ast::{Expr, FIXED_LABEL, FREE_LABELS, Name, Properties, TYPES};
use super::super::value::Value;
use super::{Binding, Generator, SCALARS, Type};

/// Each key with the type of its values.
const TYPED_KEYS: [(&str, Type); 4] = [("k", Type::Int), ("n", Type::Int), ("s", Type::Text), ("m", Type::Scalar)];

/// Conditions on what the evaluator lacks, with the types of their operands.
const FOREIGN: [(&str, &[Type]); 11] = [
    ("@ =~ '(?i)a.*'", &[Type::Text]),
    ("sqrt(@) > log(@)", &[Type::Int, Type::Int]),
    ("toFloat(@) / @ >= 1", &[Type::Int, Type::Int]),
    ("toIntegerOrNull(@) = @", &[Type::Scalar, Type::Int]),
    ("toBooleanOrNull(@)", &[Type::Scalar]),
    ("date('2024-02-27') + duration({days: coalesce(@ % 9, 0)}) < date('2024-03-01')", &[Type::Int]),
    ("@ IN split(replace(@, 'b', 'a'), 'a')", &[Type::Text, Type::Text]),
    ("@ < @ <= @", &[Type::Scalar, Type::Int, Type::Scalar]),
    ("point.distance(point({x: @, y: 0}), point({x: 1, y: @})) < 2", &[Type::Int, Type::Int]),
    ("point({x: @, y: 1}) IN [point({x: 1, y: @}), @]", &[Type::Int, Type::Int, Type::Scalar]),
    ("isEmpty(@[1..])", &[Type::List(&Type::Int)]),
];

/// An expression, and the types that its names had where it was made.
pub(super) struct Earlier {
    expr: Expr,
    of_type: Type,
    names: Vec<(Name, Binding)>,
}

impl Generator<'_, '_> {
    pub(super) fn value(&mut self, wanted: Type, depth: usize) -> Expr {
        if self.dice.chance(15)
            && let Some(expr) = self.again(wanted)
        {
            return expr;
        }
        let first_name = self.written.len();
        let expr =
            if depth == 0 || self.dice.chance(30) { self.simple(wanted) } else { self.compound(wanted, depth - 1) };
        self.remember(expr, wanted, first_name)
    }

    /// An Int that is computed from this variable.
    pub(super) fn int_from(&mut self, name: Name) -> Expr {
        let first_name = self.written.len();
        self.written.push(name);
        let expr = self.value(Type::Int, 0).binary(self.dice.pick(&["-", "+", "*"]), Expr::Variable(name));
        self.remember(expr, Type::Int, first_name)
    }

    /// Keeps an expression for [`Self::again`]. Its names are those written from `first_name` on.
    fn remember(&mut self, expr: Expr, wanted: Type, first_name: usize) -> Expr {
        let names: Vec<_> = self.written[first_name..].iter().map(|name| (*name, self.scope[*name])).collect();
        if !names.is_empty() && !matches!(expr, Expr::Variable(_)) {
            self.earlier.push(Earlier { expr: expr.clone(), of_type: wanted, names });
        }
        expr
    }

    /// One of the last expressions that are still valid, though their names may stand for other values now.
    pub(super) fn again(&mut self, wanted: Type) -> Option<Expr> {
        let fits = |(name, then): &(Name, Binding)| {
            let now = self.scope[*name];
            now == *then
                || now.of_type().is_some() && now.of_type() == then.of_type() && !matches!(now, Binding::Outer(_))
        };
        let valid =
            self.earlier.iter().rev().filter(|earlier| earlier.of_type == wanted && earlier.names.iter().all(fits));
        let earlier = self.dice.pick_from(valid.take(3))?;
        self.written.extend(earlier.names.iter().map(|(name, _)| name));
        Some(earlier.expr.clone())
    }

    /// Few values, so that they often agree. The largest Int makes sums overflow.
    pub(super) fn scalar(&mut self, wanted: Type) -> Value {
        match wanted {
            _ if self.dice.chance(6) => Value::Null,
            Type::Int if self.dice.chance(4) => Value::Int(self.dice.pick(&[i64::MAX, -i64::MAX])),
            Type::Int => Value::Int(self.dice.pick(&[1, 2, 0, 3, 1, 2, -1])),
            Type::Text => Value::Text(self.dice.pick(&["a", "ab", "B", "", "ba"]).into()),
            Type::Bool => Value::Bool(!self.dice.chance(40)),
            Type::Scalar if self.dice.chance(25) => Value::Float(self.dice.pick(&[0.5, 1.0, 2.5])),
            Type::Scalar => {
                let of_type = self.dice.pick(&SCALARS[..4]);
                self.scalar(of_type)
            }
            _ => Value::Null,
        }
    }

    /// A variable, a property, a parameter or a literal.
    fn simple(&mut self, wanted: Type) -> Expr {
        let key = self.dice.pick_from(TYPED_KEYS.iter().filter(|(_, of_type)| *of_type == wanted).map(|(key, _)| *key));
        if (key.is_none() || self.dice.chance(45))
            && let Some(name) = self.variable(wanted)
        {
            return Expr::Variable(name);
        }
        let has_keys =
            |binding: Binding| matches!(binding.of_type(), Some(Type::Node | Type::Relationship | Type::Map));
        if let Some(key) = key
            && self.dice.chance(75)
            && let Some(name) = self.name_where(|_, binding| has_keys(binding))
        {
            return Expr::Variable(name).property(key);
        }
        let parameter = [Type::Int, Type::Text, Type::List(&Type::Int)].iter().position(|each| *each == wanted);
        match (wanted, parameter) {
            (_, Some(at)) if self.dice.chance(25) => Expr::Parameter(at),
            (Type::List(item), _) => Expr::List((0..1 + self.dice.below(3)).map(|_| self.simple(*item)).collect()),
            (Type::Map, _) => Expr::Map(self.properties(2, 0)),
            // The binder knows the type of a literal, and would refuse it where only another can stand.
            (Type::Scalar, _) => Expr::Map(vec![("m", Expr::Literal(self.scalar(wanted)))]).property("m"),
            _ => Expr::Literal(self.scalar(wanted)),
        }
    }

    pub(super) fn properties(&mut self, most: usize, depth: usize) -> Properties {
        let first = self.dice.below(TYPED_KEYS.len());
        let keys = TYPED_KEYS.iter().cycle().skip(first).take(1 + self.dice.below(most));
        keys.map(|(key, of_type)| (*key, self.value(*of_type, depth))).collect()
    }

    /// A literal for most keys.
    pub(super) fn literal_properties(&mut self) -> Properties {
        TYPED_KEYS.iter().map(|(key, of_type)| (*key, Expr::Literal(self.scalar(*of_type)))).collect()
    }

    fn boxed(&mut self, wanted: Type, depth: usize) -> Box<Expr> {
        self.value(wanted, depth).into()
    }

    fn apply(&mut self, function: &'static str, parameters: &[Type], depth: usize) -> Expr {
        Expr::Call(function, parameters.iter().map(|of_type| self.value(*of_type, depth)).collect())
    }

    fn operation(&mut self, operands: Type, operators: &[&'static str], depth: usize) -> Expr {
        self.value(operands, depth).binary(self.dice.pick(operators), self.value(operands, depth))
    }

    fn compound(&mut self, wanted: Type, depth: usize) -> Expr {
        match wanted {
            _ if self.dice.chance(15) => self.of_any_type(wanted, depth),
            Type::Int => self.int(depth),
            Type::Text => self.text(depth),
            Type::Bool => self.truth(depth),
            Type::List(item) => self.list(item, depth),
            Type::Scalar => self.value(Type::Scalar, depth).binary("*", Expr::int(2)),
            Type::Node => {
                let end = self.dice.pick(&["startNode", "endNode"]);
                if self.variable(Type::Relationship).is_some() {
                    self.apply(end, &[Type::Relationship], 0)
                } else {
                    self.simple(wanted)
                }
            }
            Type::Map if self.dice.chance(50) => self.apply("properties", &[Type::Node], depth),
            Type::Map => Expr::Map(self.properties(3, depth)),
            Type::Relationship | Type::Path => self.simple(wanted),
        }
    }

    fn of_any_type(&mut self, wanted: Type, depth: usize) -> Expr {
        let list = super::LISTS.into_iter().find(|list| matches!(list, Type::List(item) if **item == wanted));
        match (self.dice.below(5), list) {
            (0, _) => self.apply("coalesce", &[wanted, wanted], depth),
            (1, Some(list)) => Expr::Subscript(self.boxed(list, depth), self.boxed(Type::Int, 0)),
            (2, Some(list)) => {
                let function = self.dice.pick(&["head", "last"]);
                self.apply(function, &[list], depth)
            }
            (choice, _) => {
                let subject = (choice == 3).then(|| self.boxed(Type::Int, depth));
                let when = if subject.is_some() { self.value(Type::Int, 0) } else { self.condition(depth) };
                Expr::Case {
                    subject,
                    when: when.into(),
                    then: self.boxed(wanted, depth),
                    otherwise: self.boxed(wanted, 0),
                }
            }
        }
    }

    fn int(&mut self, depth: usize) -> Expr {
        match self.dice.below(12) {
            0..=3 => self.operation(Type::Int, &["+", "-", "*", "+", "-", "%", "/"], depth),
            4 => {
                let function = self.dice.pick(&["abs", "sign"]);
                self.apply(function, &[Type::Int], depth)
            }
            5 => self.apply("size", &[Type::Text], depth),
            6 | 7 if self.variable(Type::Path).is_some() => self.apply("length", &[Type::Path], 0),
            8 | 9 if self.nesting < 2 => self.subquery("COUNT", None),
            10 => {
                let initial = self.boxed(Type::Int, 0);
                let list = self.boxed(Type::List(&Type::Int), depth);
                self.with_item(Type::Int, |generator, item| {
                    generator.with_item(Type::Int, |generator, total| {
                        let step = Expr::Variable(total).binary("+", generator.value(Type::Int, depth)).into();
                        if total == item { *initial } else { Expr::Reduce { total, initial, item, list, step } }
                    })
                })
            }
            _ => {
                let list = self.list_type();
                self.apply("size", &[list], depth)
            }
        }
    }

    fn text(&mut self, depth: usize) -> Expr {
        match self.dice.below(7) {
            0 => self.operation(Type::Text, &["+"], depth),
            1 => self.apply("toString", &[Type::Int], depth),
            2 => self.apply("left", &[Type::Text, Type::Int], depth),
            3 | 4 if self.variable(Type::Relationship).is_some() => self.apply("type", &[Type::Relationship], 0),
            _ => {
                let function = self.dice.pick(&["toUpper", "toLower"]);
                self.apply(function, &[Type::Text], depth)
            }
        }
    }

    /// A Bool, or what can stand only as a condition.
    pub(super) fn condition(&mut self, depth: usize) -> Expr {
        match self.dice.below(16) {
            14 if self.nesting < 2 => Expr::Pattern(self.pattern_of_known_names().into()),
            15 => self.value(Type::Bool, depth),
            _ => self.truth(depth),
        }
    }

    fn truth(&mut self, depth: usize) -> Expr {
        const COMPARISONS: [&str; 7] = ["=", "<>", "<", ">=", "=", "<=", ">"];
        match self.dice.below(20) {
            0..=2 if depth > 0 => self
                .condition(depth - 1)
                .binary(self.dice.pick(&["AND", "OR", "AND", "XOR"]), self.condition(depth - 1)),
            3 if depth > 0 => Expr::Not(self.condition(depth - 1).into()),
            4 => self.guarded(depth),
            5 => {
                let of_type = self.any_type();
                Expr::IsNull(self.boxed(of_type, depth))
            }
            6 => {
                let list @ Type::List(item) = self.list_type() else { unreachable!() };
                self.value(*item, depth).binary("IN", self.value(list, depth))
            }
            7 => self.operation(Type::Text, &["STARTS WITH", "ENDS WITH", "CONTAINS"], depth),
            8 | 9 if let Some(name) = self.variable(Type::Node) => Expr::HasLabel(
                Expr::Variable(name).into(),
                self.dice.pick(&[FREE_LABELS[0], FREE_LABELS[1], FIXED_LABEL]),
            ),
            10 if let Some(name) = self.variable(Type::Relationship) => {
                Expr::HasLabel(Expr::Variable(name).into(), self.dice.pick(&TYPES))
            }
            11 | 12 if self.nesting < 2 => self.subquery("EXISTS", None),
            13 => {
                let list_type @ Type::List(item_type) = self.list_type() else { unreachable!() };
                let list = self.boxed(list_type, 1);
                let quantifier = self.dice.pick(&["all", "any", "none", "single"]);
                self.with_item(*item_type, |generator, item| Expr::Quantifier {
                    quantifier,
                    item,
                    list,
                    test: generator.truth(depth.saturating_sub(1)).into(),
                })
            }
            14 => {
                let of_type = self.any_type();
                self.operation(of_type, &["=", "<>"], depth)
            }
            _ => {
                let of_type = self.dice.pick(&[
                    Type::Int,
                    Type::Int,
                    Type::Int,
                    Type::Text,
                    Type::Scalar,
                    Type::List(&Type::Int),
                ]);
                self.operation(of_type, &COMPARISONS, depth)
            }
        }
    }

    /// A condition that fails for some values, behind one that rejects them and that itself may not be run early.
    fn guarded(&mut self, depth: usize) -> Expr {
        let int = self.value(Type::Int, 0);
        let other = self.value(Type::Int, depth.min(1));
        let is_small = Expr::Call("abs", vec![int.clone()]).binary("<", Expr::int(100));
        match self.dice.below(3) {
            0 => is_small.binary("AND", int.binary("*", Expr::int(2)).binary("=", other)),
            1 => int
                .clone()
                .binary("%", Expr::int(7))
                .binary("<>", Expr::int(0))
                .binary("AND", other.binary("=", Expr::int(2).binary("/", int))),
            _ => {
                let scalar = self.value(Type::Scalar, 0);
                let is_bool = Expr::Call("coalesce", vec![scalar.clone(), Expr::int(0)]).binary(
                    "IN",
                    Expr::List(vec![Expr::Literal(Value::Bool(true)), Expr::Literal(Value::Bool(false))]),
                );
                is_bool.binary("AND", scalar)
            }
        }
    }

    pub(super) fn foreign_condition(&mut self) -> Expr {
        let (text, operands) = self.dice.pick(&FOREIGN);
        Expr::Foreign(text, operands.iter().map(|of_type| self.value(*of_type, 1)).collect())
    }

    fn list(&mut self, item_type: &'static Type, depth: usize) -> Expr {
        let wanted = Type::List(item_type);
        let has_path = self.variable(Type::Path).is_some();
        match (self.dice.below(10), item_type) {
            (0..=2, Type::Int) => Expr::Call(
                "range",
                vec![Expr::int(self.dice.pick(&[1, 0])), self.value(Type::Int, 0).binary("%", Expr::int(5))],
            ),
            (0..=4, Type::Node) if has_path => self.apply("nodes", &[Type::Path], 0),
            (0..=4, Type::Relationship) if has_path => self.apply("relationships", &[Type::Path], 0),
            (0..=2, Type::Text) => {
                let function = self.dice.pick(&["labels", "keys"]);
                self.apply(function, &[Type::Node], 0)
            }
            (3, _) => self.operation(wanted, &["+"], depth),
            (4, _) => {
                let function = self.dice.pick(&["tail", "reverse"]);
                self.apply(function, &[wanted], depth)
            }
            (5, _) if self.nesting < 2 => self.subquery("COLLECT", Some(*item_type)),
            (6, _) if self.nesting < 2 => self.enclosed(|generator| {
                let path = generator.path_with_steps().into();
                Expr::PatternComprehension {
                    path,
                    filter: generator.condition(0).into(),
                    value: generator.boxed(*item_type, depth),
                }
            }),
            (7, _) => Expr::List((0..self.dice.below(4)).map(|_| self.value(*item_type, depth)).collect()),
            _ => {
                let source @ Type::List(source_item) = self.list_type() else { unreachable!() };
                let list = self.boxed(source, depth);
                self.with_item(*source_item, |generator, item| Expr::Comprehension {
                    item,
                    list,
                    filter: generator.condition(0).into(),
                    value: generator.boxed(*item_type, depth),
                })
            }
        }
    }

    /// Makes an expression with a variable of its own, which may hide another.
    fn with_item(&mut self, of_type: Type, make: impl FnOnce(&mut Self, Name) -> Expr) -> Expr {
        let name = self.name_where(|_, _| true).expect("there are names");
        let hidden = std::mem::replace(&mut self.scope[name], Binding::Bound(of_type));
        let expr = make(self, name);
        self.scope[name] = hidden;
        expr
    }

    /// With `collected`, it returns one column of that type.
    fn subquery(&mut self, word: &'static str, collected: Option<Type>) -> Expr {
        let Some(name) = self.name_where(|_, binding| binding == Binding::Free) else { return Expr::NULL };
        self.enclosed(|generator| {
            let query = match collected {
                Some(of_type) => generator.query(false, Some(&[(name, of_type)]), &[]),
                None if generator.dice.chance(25) => generator.query(false, Some(&[]), &[]),
                None => super::Query::of(vec![generator.match_clause(false)]),
            };
            Expr::Subquery(word, query)
        })
    }

    /// Mostly the type of a variable in scope.
    pub(super) fn any_type(&mut self) -> Type {
        let in_scope = self.dice.pick_from(self.scope.iter().filter_map(|binding| binding.of_type()));
        match in_scope {
            Some(of_type) if self.dice.chance(45) => of_type,
            _ if self.dice.chance(20) => self.list_type(),
            _ if self.dice.chance(5) => Type::Map,
            _ => self.dice.pick(&SCALARS),
        }
    }
}
