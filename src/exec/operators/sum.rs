//! The running sum of one group.

use super::accumulate::overflow;
use crate::functions::{self, Arithmetic};
use crate::logical::Total;
use crate::model::{ErrorKind, Kinds, Result, Value};

/// Ints add up exactly, beside the Floats, so that neither the order of the rows nor a passing overflow matters.
#[derive(Clone, Default)]
pub(super) struct Sum {
    ints: i128,
    floats: Option<FloatSum>,
    durations: Option<Box<Value>>,
    count: u64,
}

/// A compensated sum: it keeps what each addition rounds away. So the result is the exact sum, rounded once, in all but
/// extreme cases, and does not depend on the plan or on how threads share the rows.
#[derive(Clone, Copy, Default)]
struct FloatSum {
    rounded: f64,
    error: f64,
}

impl FloatSum {
    #[inline]
    fn add(&mut self, float: f64) {
        let sum = self.rounded + float;
        let taken = sum - self.rounded;
        self.error += (self.rounded - (sum - taken)) + (float - taken);
        self.rounded = sum;
    }

    fn add_times(&mut self, float: f64, times: f64) {
        let product = float * times;
        self.add(product);
        if times != 1.0 {
            self.error += float.mul_add(times, -product);
        }
    }

    /// What has been rounded away. Once the sum is infinite, that is nothing.
    fn error(self) -> f64 {
        if self.error.is_finite() { self.error } else { 0.0 }
    }
}

impl Sum {
    #[inline]
    pub fn add_int(&mut self, int: i64) {
        self.ints = self.ints.saturating_add(i128::from(int));
        self.count = self.count.saturating_add(1);
    }

    #[inline]
    pub fn add_float(&mut self, float: f64) {
        self.floats.get_or_insert_default().add(float);
        self.count = self.count.saturating_add(1);
    }

    /// Adds a value `weight` times.
    pub fn add(&mut self, value: &Value, weight: u64) -> Result<()> {
        let times = i64::try_from(weight).map_err(|_| overflow())?;
        match value {
            Value::Int(int) => {
                self.ints = self.ints.checked_add(i128::from(*int) * i128::from(times)).ok_or_else(overflow)?
            }
            Value::Float(float) => self.floats.get_or_insert_default().add_times(*float, weight as f64),
            _ if value.kind() == Kinds::DURATION => {
                let mut sum = functions::arithmetic(Arithmetic::Multiply, value, &Value::Int(times))?;
                if let Some(before) = &self.durations {
                    sum = functions::arithmetic(Arithmetic::Add, before, &sum)?;
                }
                self.durations = Some(Box::new(sum));
            }
            _ => {
                let message = format!("Only numbers and durations add up, got '{}'", value.type_name());
                return Err(ErrorKind::Type.error(message));
            }
        }
        self.count = self.count.saturating_add(weight);
        Ok(())
    }

    /// Adds what [`Self::part`] made.
    pub fn add_part(&mut self, part: &Value) -> Result<()> {
        let Value::List(pieces) = part else { return self.add(part, 1) };
        let [Value::Int(high), Value::Int(low), others @ ..] = &pieces[..] else {
            unreachable!("a part in pieces starts with the halves of its Ints")
        };
        let ints = i128::from(*high) << 64 | i128::from(*low as u64);
        self.ints = self.ints.checked_add(ints).ok_or_else(overflow)?;
        for other in others {
            self.add(other, 1)?;
        }
        Ok(())
    }

    /// One number where that is exact. Else a list: the two halves of the Ints, and then the other sums.
    fn part(&self) -> Value {
        match (self.as_int(), self.floats) {
            (Some(int), _) => int.into(),
            (None, Some(floats)) if self.ints == 0 && self.durations.is_none() && floats.error() == 0.0 => {
                floats.rounded.into()
            }
            _ => {
                let mut pieces = vec![Value::Int((self.ints >> 64) as i64), Value::Int(self.ints as i64)];
                pieces.extend(self.floats.iter().flat_map(|floats| [floats.rounded, floats.error()]).map(Value::Float));
                pieces.extend(self.durations.as_deref().cloned());
                pieces.into()
            }
        }
    }

    pub fn as_int(&self) -> Option<i64> {
        if self.floats.is_some() || self.durations.is_some() {
            return None;
        }
        self.ints.try_into().ok()
    }

    pub fn total(&self, form: Total) -> Result<Value> {
        match &self.durations {
            _ if form == Total::Part => Ok(self.part()),
            Some(_) if self.ints != 0 || self.floats.is_some() => {
                Err(ErrorKind::Type.error("Cannot add up durations with numbers"))
            }
            Some(sum) => Ok((**sum).clone()),
            None if self.floats.is_some() || form == Total::Float => {
                let mut floats = self.floats.unwrap_or_default();
                floats.add(self.ints as f64);
                Ok((floats.rounded + floats.error()).into())
            }
            None => self.as_int().map(Value::Int).ok_or_else(overflow),
        }
    }

    pub fn mean(&self) -> Result<Value> {
        if self.count == 0 {
            return Ok(Value::Null);
        }
        let count = i64::try_from(self.count).map_err(|_| overflow())?;
        functions::arithmetic(Arithmetic::Divide, &self.total(Total::Float)?, &Value::Int(count))
    }
}
