//! Random queries that fit a schema.

use crate::Dice;
use crate::query::{Atom, Column, Condition, Pattern, Query, Term, Var};
use crate::schema::{Holds, Schema};
use crate::values::{ATTRIBUTES, Constant, TEXT};

pub struct Generator<'g, 't> {
    schema: &'g Schema,
    pub dice: &'g mut Dice<'t>,
    pub scope: Vec<(Var, Holds)>,
    next: Var,
    /// Whether to keep to what Cypher can say too.
    pub fits_cypher: bool,
    pub uses_parameters: bool,
}

impl<'g, 't> Generator<'g, 't> {
    pub fn new(schema: &'g Schema, dice: &'g mut Dice<'t>) -> Self {
        Self { schema, dice, scope: Vec::new(), next: 0, fits_cypher: false, uses_parameters: true }
    }

    fn declare(&mut self, holds: Holds) -> Var {
        self.scope.push((self.next, holds));
        self.next += 1;
        self.next - 1
    }

    fn known(&mut self, holds: &Holds) -> Option<Var> {
        self.dice.pick_from(self.scope.iter().filter(|(_, own)| self.schema.overlap(own, holds)).map(|(var, _)| *var))
    }

    fn node(&mut self, position: &Holds, pattern: &mut Pattern) -> Var {
        let holds = Some(self.schema.random_nodes(self.dice)).filter(|holds| self.schema.overlap(holds, position));
        let holds = holds.unwrap_or(position.clone());
        let var = self.declare(holds.clone());
        pattern.nodes.push((var, holds));
        var
    }

    fn atom(&mut self, pattern: &mut Pattern) -> Option<Atom> {
        let (schema, fits_cypher) = (self.schema, self.fits_cypher);
        let is_relationship = |of: &usize| schema.joins_two_nodes(*of) && !schema.types[*of].is_symmetric;
        let of = self.dice.pick_from(schema.edge_types().filter(|of| !fits_cypher || is_relationship(of)))?;
        let mut atom = Atom { of: (fits_cypher || !self.dice.chance(10)).then_some(of), ..Atom::default() };
        if atom.of.is_some() && schema.joins_two_nodes(of) {
            let positions = &schema.types[of].positions;
            atom.is_undirected = positions[0] == positions[1] && self.dice.chance(15);
            let bounded = [(1, Some(2)), (0, Some(1)), (2, Some(2))];
            let others = [(1, None), (0, None), (1, Some(3)), (2, None)];
            let hops =
                if fits_cypher || self.dice.chance(50) { self.dice.pick(&bounded) } else { self.dice.pick(&others) };
            atom.hops = self.dice.chance(15).then_some(hops);
        }
        let before = self.scope.len();
        for (at, holds) in schema.types[of].positions.iter().enumerate() {
            // The first target mostly joins the pattern so far, and a later one sometimes closes a cycle.
            let reuses = self.dice.chance(if at == 0 || !schema.holds_nodes(holds) { 75 } else { 35 });
            let is_own = |var: &Var| self.scope[before..].iter().any(|(own, _)| own == var);
            let is_own: Vec<Var> = (0..self.next).filter(is_own).collect();
            let known = self.known(holds).filter(|var| reuses && (!is_own.contains(var) || self.dice.chance(15)));
            atom.targets.push(match known {
                Some(var) => Some(var),
                None if atom.hops.is_none() && self.dice.chance(20) => None,
                None if schema.holds_nodes(holds) => Some(self.node(holds, pattern)),
                None => atom.of.map(|_| self.declare(holds.clone())),
            });
        }
        if atom.hops.is_none() && (atom.of.is_none() || self.dice.chance(50)) {
            atom.binding = Some(self.declare(atom.of.map_or(Holds::AnyEdge, |of| Holds::Types(vec![of]))));
        }
        Some(atom)
    }

    /// Its variables stay in scope.
    pub fn pattern(&mut self, most_atoms: usize, depth: usize) -> Pattern {
        let (mut pattern, is_outermost) = (Pattern::default(), self.scope.is_empty());
        for _ in 0..self.dice.below(most_atoms + 1).max(usize::from(!is_outermost)) {
            let atom = self.atom(&mut pattern);
            pattern.atoms.extend(atom);
        }
        if pattern.atoms.is_empty() || self.scope.is_empty() || pattern.atoms.len() < 2 && self.dice.chance(10) {
            self.node(&Holds::AnyNode, &mut pattern);
        }
        pattern.filter = self.dice.chance(65).then(|| Box::new(self.condition(depth)));
        pattern
    }

    fn subpattern(&mut self, depth: usize) -> Pattern {
        let outer = self.scope.len();
        let pattern = self.pattern(2, depth);
        self.scope.truncate(outer);
        pattern
    }

    /// With the attribute whose values it takes.
    fn term(&mut self, attribute: usize) -> (Term, usize) {
        match self.dice.pick(&self.scope) {
            (var, Holds::Int) => (Term::Value(var), 1),
            (var, _) => (Term::Attribute(var, attribute), attribute),
        }
    }

    fn any_term(&mut self) -> (Term, usize) {
        let attribute = self.dice.below(ATTRIBUTES.len());
        self.term(attribute)
    }

    fn constant(&mut self, attribute: usize) -> Term {
        // Ints are also compared with Floats.
        let attribute = if attribute != TEXT && self.dice.chance(20) { self.dice.below(TEXT) } else { attribute };
        let constant = Constant::of(attribute, self.dice);
        if self.uses_parameters && self.dice.chance(40) { Term::Parameter(constant) } else { Term::Literal(constant) }
    }

    pub fn condition(&mut self, depth: usize) -> Condition {
        let ((term, attribute), (var, holds)) = (self.any_term(), self.dice.pick(&self.scope));
        let operator = self.dice.pick(&["=", "<", ">=", "!=", "<=", ">"]);
        match self.dice.below(if depth == 0 { 9 } else { 18 }) {
            3 if let (other, same) = self.term(attribute)
                && same == attribute =>
            {
                Condition::Compare(term, operator, other)
            }
            4 if holds != Holds::Int
                && let Some(other) = self.known(&holds) =>
            {
                Condition::Differ(var, other)
            }
            5 => Condition::IsNull(term),
            6 => Condition::In(term, (0..self.dice.below(4)).map(|_| Constant::of(attribute, self.dice)).collect()),
            7 if attribute == TEXT => Condition::StartsWith(term, self.constant(TEXT)),
            8 if self.schema.holds_nodes(&holds) => {
                Condition::Is(var, self.dice.below(self.schema.node_types().count()))
            }
            9 | 10 => Condition::Not(Box::new(self.condition(depth - 1))),
            11 | 12 => Condition::And(Box::new([(); 2].map(|()| self.condition(depth - 1)))),
            13 | 14 => Condition::Or(Box::new([(); 2].map(|()| self.condition(depth - 1)))),
            15 => Condition::Exists(self.subpattern(depth - 1)),
            16 => Condition::Not(Box::new(Condition::Exists(self.subpattern(depth - 1)))),
            17 => Condition::CountIsOver(self.subpattern(depth - 1), self.dice.below(3)),
            _ => Condition::Compare(term, operator, self.constant(attribute)),
        }
    }

    fn aggregate(&mut self) -> Column {
        match self.dice.pick(&["*", "*", "distinct", "count", "min", "max", "sum"]) {
            "*" => Column::Rows,
            "distinct" => Column::CountDistinct(self.any_term().0),
            "sum" => Column::Aggregate("sum", self.term(0).0),
            function => Column::Aggregate(function, self.any_term().0),
        }
    }

    pub fn query(&mut self) -> Query {
        let mut query = Query { pattern: self.pattern(3, 2), ..Query::default() };
        query.further = self.dice.chance(25).then(|| (self.pattern(2, 1), self.dice.chance(55)));
        let aggregates = if self.dice.chance(50) { 1 + self.dice.below(2) } else { 0 };
        for _ in 0..self.dice.below(3) + usize::from(aggregates == 0) {
            query.columns.push(Column::Plain(self.any_term().0));
        }
        query.columns.extend((0..aggregates).map(|_| self.aggregate()));
        query.is_distinct = aggregates == 0 && self.dice.chance(30);
        if self.dice.chance(40) {
            query.order = query.columns.iter().map(|_| self.dice.chance(40)).collect();
            query.slice = self.dice.chance(70).then(|| (self.dice.below(8), self.dice.pick(&[0, 0, 2])));
        }
        query
    }
}
