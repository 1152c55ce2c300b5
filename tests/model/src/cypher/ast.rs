//! The statements that the trials make.

use super::value::Value;

/// There are few names, so that they are often used again for something else.
pub const NAMES: [&str; 8] = ["a", "b", "c", "d", "e", "f", "g", "h"];
/// Labels that statements may add and remove.
pub const FREE_LABELS: [&str; 2] = ["A", "B"];
/// A label that a node has from the start or never, so that it may be a declared type.
pub const FIXED_LABEL: &str = "C";
pub const TYPES: [&str; 2] = ["R", "S"];
/// `k` and `n` hold Ints, `s` holds strings, and `m` holds any scalar.
pub const KEYS: [&str; 4] = ["k", "n", "s", "m"];

/// A place in [`NAMES`].
pub type Name = usize;

/// The values of `$int`, `$text` and `$ints`.
#[derive(Clone, Debug)]
pub struct Parameters(pub [(&'static str, Value); 3]);

/// Lists of clauses, joined by UNION.
#[derive(Clone, Debug)]
pub struct Query {
    pub parts: Vec<Vec<Clause>>,
    pub is_distinct: bool,
}

#[derive(Clone, Debug)]
pub enum Clause {
    Match {
        is_optional: bool,
        paths: Vec<Path>,
        filter: Option<Expr>,
    },
    Unwind(Expr, Name),
    /// The same, by the procedure `items` that the trial registers.
    Items(Expr, Name),
    With(Projection),
    Return(Projection),
    /// With no list of `imports`, each part of the query starts with a WITH that names them.
    Call {
        imports: Option<Vec<Name>>,
        query: Query,
    },
    Create(Vec<Path>),
    Merge {
        path: Path,
        on_create: Vec<Update>,
        on_match: Vec<Update>,
    },
    Set(Vec<Update>),
    Remove(Update),
    Delete {
        subject: Expr,
        detach: bool,
    },
    ForEach {
        item: Name,
        list: Expr,
        body: Vec<Clause>,
    },
}

#[derive(Clone, Debug, Default)]
pub struct Projection {
    pub is_distinct: bool,
    pub has_star: bool,
    pub items: Vec<Item>,
    pub order: Vec<SortKey>,
    pub skip: Option<usize>,
    pub limit: Option<usize>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Item {
    pub value: Expr,
    pub name: Name,
    /// Whether `value` has an aggregate in it.
    pub aggregates: bool,
}

#[derive(Clone, Debug)]
pub struct SortKey {
    pub by: Expr,
    pub is_descending: bool,
}

#[derive(Clone, Debug)]
pub enum Update {
    Property {
        subject: Name,
        key: &'static str,
        value: Expr,
    },
    /// `= {…}`, or without `replaces` `+= {…}`.
    Properties {
        subject: Name,
        values: Properties,
        replaces: bool,
    },
    Label {
        subject: Name,
        label: &'static str,
    },
}

pub type Properties = Vec<(&'static str, Expr)>;

#[derive(Clone, Debug)]
pub struct Path {
    pub name: Option<Name>,
    pub selector: Selector,
    pub start: Element,
    pub steps: Vec<(Relationship, Element)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Selector {
    All,
    OneShortest,
    AllShortest,
}

/// What stands in a node's parentheses or a relationship's brackets.
#[derive(Clone, Debug, Default)]
pub struct Element {
    pub name: Option<Name>,
    pub labels: Option<Labels>,
    pub properties: Properties,
}

#[derive(Clone, Debug)]
pub enum Labels {
    AllOf(Vec<&'static str>),
    OneOf(Vec<&'static str>),
    Not(&'static str),
}

#[derive(Clone, Debug)]
pub struct Relationship {
    pub element: Element,
    pub direction: Direction,
    pub hops: Option<Hops>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Right,
    Left,
    Either,
}

#[derive(Clone, Copy, Debug)]
pub struct Hops {
    pub min: usize,
    pub max: Option<usize>,
}

/// Operators, functions and quantifiers go by their spelling.
#[derive(Clone, Debug)]
pub enum Expr {
    Literal(Value),
    /// A place in [`Parameters`].
    Parameter(usize),
    Variable(Name),
    Property(Box<Expr>, &'static str),
    HasLabel(Box<Expr>, &'static str),
    Not(Box<Expr>),
    IsNull(Box<Expr>),
    Binary(Box<Expr>, &'static str, Box<Expr>),
    Call(&'static str, Vec<Expr>),
    /// With a `subject`, `when` is a value to compare it with.
    Case {
        subject: Option<Box<Expr>>,
        when: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
    List(Vec<Expr>),
    Map(Properties),
    Subscript(Box<Expr>, Box<Expr>),
    Comprehension {
        item: Name,
        list: Box<Expr>,
        filter: Box<Expr>,
        value: Box<Expr>,
    },
    Quantifier {
        quantifier: &'static str,
        item: Name,
        list: Box<Expr>,
        test: Box<Expr>,
    },
    Reduce {
        total: Name,
        initial: Box<Expr>,
        item: Name,
        list: Box<Expr>,
        step: Box<Expr>,
    },
    /// `EXISTS`, `COUNT` or `COLLECT`.
    Subquery(&'static str, Query),
    /// A pattern as a condition. It is written as the operand of NOT, AND or OR, or as a whole WHERE.
    Pattern(Box<Path>),
    PatternComprehension {
        path: Box<Path>,
        filter: Box<Expr>,
        value: Box<Expr>,
    },
    /// `count(*)` has no argument.
    Aggregate {
        function: &'static str,
        is_distinct: bool,
        argument: Option<Box<Expr>>,
    },
    /// A condition that the evaluator does not know: a text with `@` in the place of each operand.
    Foreign(&'static str, Vec<Expr>),
}

impl Query {
    pub fn of(clauses: Vec<Clause>) -> Self {
        Self { parts: vec![clauses], is_distinct: false }
    }

    pub fn writes(&self) -> bool {
        self.parts.iter().flatten().any(Clause::writes)
    }
}

impl Clause {
    pub fn writes(&self) -> bool {
        match self {
            Self::Match { .. } | Self::Unwind(..) | Self::Items(..) | Self::With(_) | Self::Return(_) => false,
            Self::Call { query, .. } => query.writes(),
            _ => true,
        }
    }
}

impl Update {
    pub fn subject(&self) -> Name {
        let (Self::Property { subject, .. } | Self::Properties { subject, .. } | Self::Label { subject, .. }) = self;
        *subject
    }
}

impl Expr {
    pub const NULL: Self = Self::Literal(Value::Null);

    pub fn int(int: i64) -> Self {
        Self::Literal(Value::Int(int))
    }

    pub fn binary(self, operator: &'static str, right: Self) -> Self {
        Self::Binary(self.into(), operator, right.into())
    }

    pub fn property(self, key: &'static str) -> Self {
        Self::Property(self.into(), key)
    }
}

impl Parameters {
    pub fn for_plait(&self) -> Vec<(&'static str, plait::Value)> {
        self.0.iter().map(|(name, value)| (*name, value.for_plait())).collect()
    }
}
