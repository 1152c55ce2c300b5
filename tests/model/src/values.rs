//! The attributes that every type has, the few values that they take, and how those compare.

use std::cmp::Ordering;

use plait::Value;

use crate::Dice;

/// The first tells all entities apart.
pub const ATTRIBUTES: [&str; 4] = ["uid", "x", "f", "s"];
pub const TEXT: usize = 3;
const PER_ATTRIBUTE: usize = 6;

/// One of the values that an attribute takes. Queries can name it as a parameter.
#[derive(Clone, Copy, Debug)]
pub struct Constant(usize);

impl Constant {
    pub fn of(attribute: usize, dice: &mut Dice) -> Self {
        Self(attribute * PER_ATTRIBUTE + dice.below(PER_ATTRIBUTE))
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..ATTRIBUTES.len() * PER_ATTRIBUTE).map(Self)
    }

    pub fn parameter(self) -> String {
        format!("p{}", self.0)
    }

    pub fn value(self) -> Value {
        let at = self.0 % PER_ATTRIBUTE;
        match self.0 / PER_ATTRIBUTE {
            0 => Value::Int([1, 2, 5, 12, 30, 60][at]),
            1 => Value::Int([0, 1, 2, 3, -7, 1 << 40][at]),
            2 => Value::Float([0.5, 1.0, 2.0, 2.5, -7.0, 1e15][at]),
            // Long enough to be stored apart.
            _ if at == 5 => "ab".repeat(300).into(),
            _ => ["a", "ab", "b", "", "é"][at].into(),
        }
    }
}

pub fn stored(attribute: usize, dice: &mut Dice) -> Value {
    if dice.chance(20) { Value::Null } else { Constant::of(attribute, dice).value() }
}

/// As both languages write it.
pub fn literal(value: &Value) -> String {
    match value {
        Value::Int(int) => int.to_string(),
        Value::Float(float) => format!("{float:?}"),
        Value::String(text) => format!("\"{text}\""),
        _ => "null".to_owned(),
    }
}

/// For two numbers or two strings. Null is the greatest.
pub fn order(a: &Value, b: &Value) -> Ordering {
    let number = |value: &Value| match value {
        Value::Int(int) => *int as f64,
        Value::Float(float) => *float,
        _ => unreachable!("queries compare only like with like"),
    };
    match (a, b) {
        (Value::Null, _) | (_, Value::Null) => a.is_null().cmp(&b.is_null()),
        (Value::String(a), Value::String(b)) => a.cmp(b),
        _ => number(a).total_cmp(&number(b)),
    }
}

pub fn order_rows(a: &[Value], b: &[Value], descending: &[bool]) -> Ordering {
    let each = a.iter().zip(b).enumerate().map(|(at, (a, b))| match descending.get(at) {
        Some(true) => order(b, a),
        _ => order(a, b),
    });
    each.fold(Ordering::Equal, Ordering::then)
}
