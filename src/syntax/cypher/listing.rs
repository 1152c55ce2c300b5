//! SHOW with a kind, a YIELD or a WHERE. It has Neo4j's columns, and is a query like any other.

use super::{Clause, Listed, Listing, Query};
use crate::model::Result;
use crate::syntax::parser::Parser;
use crate::syntax::{Language, Projection};

const SUBJECTS: [(&str, Listed); 8] = [
    ("indexes", Listed::Indexes),
    ("index", Listed::Indexes),
    ("constraints", Listed::Constraints),
    ("constraint", Listed::Constraints),
    ("functions", Listed::Functions),
    ("function", Listed::Functions),
    ("procedures", Listed::Procedures),
    ("procedure", Listed::Procedures),
];

/// The words that name a kind, each with the word that such a row has in its `type` or its `entityType`.
const KINDS: [(&str, &str); 18] = [
    ("all", ""),
    ("range", "RANGE"),
    ("btree", "RANGE"),
    ("text", "TEXT"),
    ("point", "POINT"),
    ("lookup", "LOOKUP"),
    ("vector", "VECTOR"),
    ("fulltext", "FULLTEXT"),
    ("node", "NODE"),
    ("rel", "RELATIONSHIP"),
    ("relationship", "RELATIONSHIP"),
    ("property", ""),
    ("unique", "UNIQUENESS"),
    ("uniqueness", "UNIQUENESS"),
    ("exist", "EXISTENCE"),
    ("existence", "EXISTENCE"),
    ("key", "KEY"),
    ("type", "TYPE"),
];

impl Parser<'_> {
    /// Reads what follows SHOW, unless that is one of MEW's forms.
    pub(in crate::syntax) fn listing(&mut self) -> Result<Option<Query>> {
        let kinds = (0..3).take_while(|ahead| self.is_any(*ahead, &KINDS.map(|(word, _)| word))).count();
        let is_narrowed = self.is_any(kinds + 1, &["yield", "where"]) && !self.is_any(kinds + 2, &["", ";"]);
        // `SHOW TYPE Index` is MEW.
        let has_kind = kinds > 0 && !self.at("type");
        if !self.is_any(kinds, &SUBJECTS.map(|(word, _)| word)) || !(has_kind || is_narrowed) {
            return Ok(None);
        }
        self.switch_to(Some(Language::Cypher));
        let at = self.location();
        let type_words = (0..kinds).filter_map(|_| self.eat_one_of(&KINDS)).filter(|word| !word.is_empty()).collect();
        let of = self.eat_one_of(&SUBJECTS).unwrap_or(Listed::Indexes);
        let yields = self.after("yield", Self::yielded_columns)?;
        let filter = self.after("where", Self::expr)?;
        let result = if yields.is_some() && self.at("return") { Some(self.projection_clause()?) } else { None };
        let mut clauses = vec![Clause::Listing(Listing { of, type_words, yields, filter, at }.into())];
        clauses.extend(result);
        Ok(Some(Query { parts: vec![clauses], distinct: false, at }))
    }

    fn yielded_columns(&mut self) -> Result<Projection> {
        let mut columns = if self.eat("*") { Projection::default() } else { self.projection()? };
        self.order_and_slice(&mut columns)?;
        Ok(columns)
    }
}
