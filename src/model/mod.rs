//! Values, ids and errors: the words that every other layer speaks. Depends on none of them.

mod collections;
mod display;
mod entity;
mod error;
mod error_code;
mod from_value;
mod id;
mod into_value;
mod json;
mod kind;
mod kinds;
pub(crate) mod limits;
mod order;
mod point;
mod point_fields;
pub(crate) mod temporal;
mod terms;
mod text;
mod value;
mod vector;

pub use collections::{List, Map};
pub(crate) use display::{Quoted, comma_separated};
pub use entity::{Edge, Node, Path};
pub(crate) use entity::{EdgeDetail, NodeDetail};
pub(crate) use error::Location;
pub use error::{Error, ErrorKind, Place, Result};
pub use error_code::ErrorCode;
pub use from_value::FromValue;
pub use id::Id;
pub(crate) use id::TypeId;
pub use into_value::ToValue;
pub use kind::Kind;
pub(crate) use kinds::Kinds;
pub(crate) use order::{Key, compare_int_float};
pub use point::Point;
pub(crate) use point::System;
pub use temporal::Temporal;
pub(crate) use terms::{Cascade, Direction, Hops, Quantifier, Selection};
pub use text::Text;
pub use value::Value;
pub(crate) use vector::{Dictionary, Nullable, Vector};

/// A hash map with a fast hasher that is seeded for each process.
pub(crate) type HashMap<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;
/// A hash set with the hasher of [`HashMap`].
pub(crate) type HashSet<K> = std::collections::HashSet<K, foldhash::fast::RandomState>;
