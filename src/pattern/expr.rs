//! The expressions of pattern queries.

use crate::model::Value;

/// A condition or a column. Anything that converts to a [`Value`] converts to one.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Expr(pub(super) Form);

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Form {
    Value(Value),
    Variable(String),
    Parameter(String),
    Attribute(Box<Form>, String),
    Not(Box<Form>),
    /// Two or more operands, with this operator between each two.
    Infix(&'static str, Vec<Form>),
    Call(String, Vec<Form>),
    CountRows,
}

/// What a pattern has bound to this name.
pub fn var(name: &str) -> Expr {
    Expr(Form::Variable(name.to_owned()))
}

/// The parameter with this name, without the `$`. Its value is passed when the query is run.
pub fn param(name: &str) -> Expr {
    Expr(Form::Parameter(name.to_owned()))
}

/// A constant.
pub fn value(value: impl Into<Value>) -> Expr {
    Expr(Form::Value(value.into()))
}

/// A function or an aggregate of MEW, by its name.
pub fn call(name: &str, arguments: impl IntoIterator<Item = Expr>) -> Expr {
    Expr(Form::Call(name.to_owned(), arguments.into_iter().map(|argument| argument.0).collect()))
}

/// `COUNT(*)`.
pub fn count_rows() -> Expr {
    Expr(Form::CountRows)
}

impl<T: Into<Value>> From<T> for Expr {
    fn from(constant: T) -> Self {
        value(constant)
    }
}

macro_rules! operators {
    (methods: $($method:ident $symbol:literal),*; traits: $($operator:ident $function:ident $sign:literal),*) => {
        impl Expr {$(
            #[doc = concat!("`self ", $symbol, " other`.")]
            pub fn $method(self, other: impl Into<Self>) -> Self {
                self.infix($symbol, other.into())
            }
        )*}
        $(impl<T: Into<Expr>> std::ops::$operator<T> for Expr {
            type Output = Self;

            fn $function(self, other: T) -> Self {
                self.infix($sign, other.into())
            }
        })*
    };
}

operators! {
    methods: eq "=", ne "!=", lt "<", le "<=", gt ">", ge ">=", and "AND", or "OR", is_in "IN", starts_with "STARTS WITH", contains "CONTAINS";
    traits: Add add "+", Sub sub "-", Mul mul "*", Div div "/", Rem rem "%"
}

impl Expr {
    /// An attribute.
    pub fn get(self, attribute: &str) -> Self {
        Self(Form::Attribute(self.0.into(), attribute.to_owned()))
    }

    /// A run of one operator stays flat, so that its length is not depth.
    fn infix(self, symbol: &'static str, other: Self) -> Self {
        Self(match self.0 {
            Form::Infix(own, mut operands) if own == symbol && ["AND", "OR", "+", "*"].contains(&symbol) => {
                operands.push(other.0);
                Form::Infix(symbol, operands)
            }
            left => Form::Infix(symbol, vec![left, other.0]),
        })
    }
}

impl std::ops::Not for Expr {
    type Output = Self;

    fn not(self) -> Self {
        Self(Form::Not(self.0.into()))
    }
}
