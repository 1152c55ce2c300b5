//! The statements that are the same in both languages: transactions, graphs, DROP, SHOW, EXPLAIN and PROFILE.

use super::parser::Parser;
use super::{Control, Droppable, Ident, Name, SchemaChange, Show, Statement};
use crate::model::Result;

impl Parser<'_> {
    pub fn administration(&mut self) -> Result<Option<Statement>> {
        Ok(Some(if let Some(control) = self.control()? {
            Statement::Control(control)
        } else if self.eat("explain") {
            Statement::Explain(self.statement()?.into())
        } else if self.eat("profile") {
            Statement::Profile(self.statement()?.into())
        } else if self.eat("use") {
            let graph = self.graph_name()?;
            Statement::Use(graph, (!self.at_statement_end()).then(|| self.statement().map(Box::new)).transpose()?)
        } else if self.eat("show") {
            match self.listing()? {
                Some(query) => Statement::Cypher(query),
                None => Statement::Show(self.show()?),
            }
        } else if self.eat("drop") {
            Statement::Schema(self.drop_statement()?.into())
        } else if self.at("create") && self.is_name(1) && !self.is(2, "=") {
            self.advance();
            Statement::Schema(self.create_statement()?.into())
        } else {
            return Ok(None);
        }))
    }

    fn control(&mut self) -> Result<Option<Control>> {
        let savepoint = |parser: &mut Self| {
            let _ = parser.is_name(1) && parser.eat("savepoint");
            parser.name()
        };
        Ok(Some(if self.eat("begin") {
            if self.at("session") {
                return Err(self.unsupported("sessions with actors"));
            }
            let _ = self.eat_all(&["read", "committed"]) || self.eat("serializable");
            Control::Begin(self.eat("immediate"))
        } else if self.eat("commit") {
            Control::Commit
        } else if self.eat("rollback") {
            self.after("to", savepoint)?.map_or(Control::Rollback, Control::RollbackTo)
        } else if self.eat("savepoint") {
            Control::Savepoint(self.name()?)
        } else if self.eat("release") {
            Control::Release(savepoint(self)?)
        } else {
            return Ok(None);
        }))
    }

    fn graph_name(&mut self) -> Result<Ident> {
        Ok(Ident { at: self.location(), name: self.separated(".", Self::name)?.join(".").into() })
    }

    fn show(&mut self) -> Result<Show> {
        const LISTS: [(&str, Show); 11] = [
            ("types", Show::Types),
            ("edges", Show::Edges),
            ("constraints", Show::Constraints),
            ("rules", Show::Rules),
            ("indexes", Show::Indexes),
            ("statistics", Show::Statistics),
            ("status", Show::Status),
            ("graphs", Show::Graphs),
            ("schema", Show::Schema),
            ("functions", Show::Functions),
            ("procedures", Show::Procedures),
        ];
        type OfOne = fn(Name) -> Show;
        let single: [(&str, OfOne); 4] =
            [("type", Show::Type), ("edge", Show::Edge), ("constraint", Show::Constraint), ("rule", Show::Rule)];
        if let Some((_, list)) = LISTS.into_iter().find(|(word, _)| self.eat(word)) {
            Ok(list)
        } else if let Some(show) = self.eat_one_of(&single) {
            self.type_name().map(show)
        } else if self.at_any(&["branches", "versions", "databases", "transactions"]) {
            let what = format!("SHOW {}", self.peek_text().to_uppercase());
            Err(self.unsupported(&what))
        } else {
            Err(self.expected("TYPES, EDGES, CONSTRAINTS, RULES, INDEXES, STATISTICS, STATUS, GRAPHS, SCHEMA, FUNCTIONS or PROCEDURES"))
        }
    }

    fn drop_statement(&mut self) -> Result<SchemaChange> {
        if let Some(is_edge) = self.eat_one_of(&[("node", false), ("edge", true)]) {
            return Ok(SchemaChange::DropType { target: self.type_name()?, is_edge, cascade: self.eat("cascade") });
        }
        let kinds = [
            ("type", Droppable::Alias),
            ("constraint", Droppable::Constraint),
            ("rule", Droppable::Rule),
            ("index", Droppable::Index),
            ("graph", Droppable::Graph),
        ];
        let what = self
            .eat_one_of(&kinds)
            .ok_or_else(|| self.expected("NODE, EDGE, TYPE, CONSTRAINT, RULE, INDEX or GRAPH"))?;
        let before = self.eat_all(&["if", "exists"]);
        if self.at("$") {
            let name = self.primary()?;
            return Ok(SchemaChange::DropByParameter {
                what,
                name,
                if_exists: before || self.eat_all(&["if", "exists"]),
            });
        }
        let name = if what == Droppable::Graph {
            self.graph_name().map(|graph| Name::plain(graph.name, graph.at))?
        } else {
            self.type_name()?
        };
        Ok(SchemaChange::Drop { what, name, if_exists: before || self.eat_all(&["if", "exists"]) })
    }

    pub(super) fn if_absent(&mut self) -> bool {
        self.eat_all(&["if", "not", "exists"])
    }

    fn create_statement(&mut self) -> Result<SchemaChange> {
        if self.eat("graph") {
            let before = self.if_absent();
            return Ok(SchemaChange::CreateGraph { name: self.graph_name()?, if_absent: before || self.if_absent() });
        }
        if self.at_any(&["lookup", "database", "user", "role"]) {
            let what = format!("CREATE {}", self.peek_text().to_uppercase());
            return Err(self.unsupported(&what));
        }
        self.new_index().map(|index| SchemaChange::CreateIndex(index.into()))
    }
}
