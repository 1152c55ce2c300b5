//! Decides which column of a table fills which column of a home.

use super::buffer::Buffer;
use super::keys::KeyResolver;
use super::loader::Shared;
use crate::model::{ErrorKind, HashSet, Id, Kinds, Result, TypeId};
use crate::schema::{Attribute, ColumnId, TypeDef, ValueType, check_writable};
use crate::transfer::import::plan::Lookup;
use crate::transfer::import::text::cell::Spelling;
use crate::transfer::import::text::fields::Field;
use crate::transfer::import::text::header::Heading;
use crate::transfer::import::text::names::find_name;

/// Where one stored column gets its values. A `cell` is a column of the table.
pub(super) enum Origin {
    /// With a resolver, the cell may be the key of an entity. Without a spelling, it must be.
    Target {
        cell: usize,
        resolver: Option<KeyResolver>,
        spelling: Option<Spelling>,
    },
    /// Without a cell, it gets its default.
    Attribute {
        cell: Option<usize>,
        attribute: Attribute,
        spelling: Option<Spelling>,
    },
    Labels,
}

/// How a table's rows go into one home.
pub(super) struct Mapping {
    /// The targets come first, in the order of their positions.
    pub origins: Vec<Origin>,
    /// The table's columns that a declared type has no attribute for, which must be empty.
    pub unmapped: Vec<usize>,
    pub buffer: Buffer,
    /// The pairs joined so far, for a symmetric type.
    pub pairs: Option<HashSet<[Id; 2]>>,
}

/// The table's side of a mapping.
pub(super) struct Columns<'a> {
    pub fields: &'a [Field],
    /// Whether its cells are all text.
    pub is_text: bool,
    pub key_set: Option<usize>,
    /// For each position that the plan knows of.
    pub lookups: &'a [Option<Lookup>],
}

impl Mapping {
    /// An open type gets an attribute for each column.
    pub fn new(columns: &Columns<'_>, home: TypeId, shared: &mut Shared<'_>) -> Result<Self> {
        let fields = columns.fields;
        for name in fields.iter().filter_map(|field| field.heading.attribute.as_ref()) {
            let def = &shared.draft.view().catalog()[home];
            if def.open && def.attribute(name).is_none() {
                check_writable(name)?;
                shared.draft.catalog_mut().add_attribute(home, name)?;
            }
        }
        if let Some(set) = columns.key_set {
            shared.keys.homes[set].insert(home);
        }

        let catalog = shared.draft.view().catalog().clone();
        let def = &catalog[home];
        def.check_arity(fields.iter().filter(|field| field.heading.position.is_some()).count())?;
        let mut origins = Vec::new();
        for position in 0..def.positions.len() {
            origins.push(columns.target(def, position, shared)?);
        }
        let filled: Vec<Option<usize>> = fields.iter().map(|field| attribute_index(def, &field.heading)).collect();
        origins.extend(columns.attributes(def, &filled)?);
        if !def.is_edge() {
            origins.push(Origin::Labels);
        }

        let holds_data = |heading: &Heading| {
            // A key may be there for the edges alone.
            let is_only_key = columns.key_set.is_some() && heading.key.is_some();
            heading.attribute.is_some() && !is_only_key && !heading.is_optional || heading.is_nameless()
        };
        let unmapped = (0..fields.len()).filter(|cell| filled[*cell].is_none() && holds_data(&fields[*cell].heading));

        // Keys and references need each row's id as the row comes.
        let may_reorder = columns.key_set.is_none() && columns.is_text && !origins.iter().any(Origin::may_refer);
        let stored_columns = origins.iter().enumerate().map(|(position, origin)| match origin {
            Origin::Target { .. } => ColumnId::target(position),
            Origin::Attribute { attribute, .. } => attribute.column,
            Origin::Labels => ColumnId::LABELS,
        });
        let buffer = Buffer::new(def, stored_columns, may_reorder, shared.draft, shared.inputs.threads);
        let pairs = def.edge_rules.symmetric.map(|_| HashSet::default());
        Ok(Self { origins, unmapped: unmapped.collect(), buffer, pairs })
    }
}

impl Origin {
    fn may_refer(&self) -> bool {
        let Self::Attribute { attribute, spelling, .. } = self else { return false };
        attribute.value_type.holds_references() || *spelling == Some(Spelling::Json)
    }
}

/// Which of the type's attributes a column fills. A declared one is found in spite of letter case and spaces.
fn attribute_index(def: &TypeDef, heading: &Heading) -> Option<usize> {
    let name = heading.attribute.as_deref()?;
    if def.open {
        def.attribute_names().position(|own| own == name)
    } else {
        find_name(def.attributes.iter().map(|attribute| attribute.name.as_str()), name)
    }
}

impl Columns<'_> {
    /// How to read a cell that is to be stored as `declared`.
    fn spelling(&self, cell: usize, declared: &ValueType) -> Option<Spelling> {
        let field = &self.fields[cell];
        if field.heading.spelling.is_some() {
            field.heading.spelling.clone()
        } else if *declared == ValueType::Dynamic {
            field.inferred.clone()
        } else if !self.is_text && declared.kinds().contains(Kinds::STRING) {
            Some(Spelling::Text)
        } else {
            Some(Spelling::of_declared(declared))
        }
    }

    fn target(&self, def: &TypeDef, position: usize, shared: &mut Shared<'_>) -> Result<Origin> {
        let fills_it = |field: &Field| field.heading.position.as_ref().is_some_and(|(own, _)| *own == position);
        let Some(cell) = self.fields.iter().position(fills_it) else {
            return Err(ErrorKind::Name.error(format!("No column fills position {position} of '{}'", def.name)));
        };

        let declared = &def.positions[position].value_type;
        let any_entity = ValueType::union([ValueType::AnyNode, ValueType::AnyEdge]);
        let keyed_type = match declared {
            _ if declared.takes_entities() => Some(declared),
            ValueType::Id => Some(&any_entity),
            _ => None,
        };
        let planned = self.lookups.get(position).and_then(Option::as_ref);
        let resolver = keyed_type.map(|keyed| KeyResolver::new(keyed, planned, shared, shared.inputs.memory));

        let is_key = declared.is_entity() && self.fields[cell].heading.spelling != Some(Spelling::Json);
        let spelling = if is_key { None } else { self.spelling(cell, declared) };
        Ok(Origin::Target { cell, resolver, spelling })
    }

    /// `filled` has the index of the attribute that each column fills.
    fn attributes(&self, def: &TypeDef, filled: &[Option<usize>]) -> Result<Vec<Origin>> {
        let mut origins = Vec::new();
        for (index, attribute) in def.attributes.iter().enumerate() {
            let mut cells = (0..filled.len()).filter(|cell| filled[*cell] == Some(index));
            let cell = cells.next();
            if cells.next().is_some() {
                return Err(ErrorKind::Name.error(format!("Two columns fill the attribute '{}'", attribute.name)));
            }
            if cell.is_some() || attribute.required || attribute.default.is_some() {
                let spelling = cell.and_then(|cell| self.spelling(cell, &attribute.value_type));
                origins.push(Origin::Attribute { cell, attribute: attribute.clone(), spelling });
            }
        }
        Ok(origins)
    }
}
