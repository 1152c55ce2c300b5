//! Type predicates: `x IS :: LIST<INTEGER NOT NULL> | STRING`.

use crate::functions::{TYPE_NAMES, type_literal};
use crate::model::{Result, Value};
use crate::syntax::parser::Parser;

impl Parser<'_> {
    /// Takes `::` or TYPED, if one is next.
    pub(in crate::syntax) fn eat_type_mark(&mut self) -> bool {
        self.eat_all(&[":", ":"]) || self.eat("typed")
    }

    /// A list of what [`type_literal`] makes, for each alternative.
    pub(in crate::syntax) fn value_type(&mut self) -> Result<Value> {
        let mut alternatives = self.type_alternative()?;
        // In `[x IN xs WHERE x IS :: STRING | x]` the bar opens the value.
        while self.at("|") && (!self.bar_ends_expression || self.at_type_name(1) && !self.is_any(2, &["(", "."])) {
            self.advance();
            alternatives.extend(self.type_alternative()?);
        }
        Ok(alternatives.into())
    }

    fn at_type_name(&mut self, ahead: usize) -> bool {
        TYPE_NAMES.iter().any(|(words, _)| self.is(ahead, words[0]))
    }

    fn type_alternative(&mut self) -> Result<Vec<Value>> {
        let Some((_, name)) = TYPE_NAMES.iter().find(|(words, _)| self.eat_all(words)) else {
            return Err(self.expected("a type, such as INTEGER or LIST<STRING>"));
        };
        let mut items = Value::Null;
        if matches!(*name, "LIST" | "ANY") && self.eat("<") {
            items = self.nested(Self::value_type)?;
            self.expect(">")?;
        }
        if *name == "ANY"
            && let Value::List(alternatives) = items
        {
            return Ok(alternatives.to_vec());
        }
        let mut literal = type_literal(name, self.takes_null(), items);
        while self.eat("list") || self.eat("array") {
            self.deepen()?;
            literal = type_literal("LIST", self.takes_null(), vec![literal].into());
        }
        Ok(vec![literal])
    }

    fn takes_null(&mut self) -> bool {
        !(self.eat_all(&["not", "null"]) || self.eat("!"))
    }
}
