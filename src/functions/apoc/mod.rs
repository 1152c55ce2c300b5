//! The functions of APOC that applications use most. `docs/apoc.md` says how they differ from the originals.

mod collections;
mod date_pattern;
mod date_reading;
mod dates;
mod inspection;
mod validation;

pub(crate) use inspection::apoc_type_name;

use super::{ANY, Function, Parameter, Reads, function};
use crate::model::Kinds;

const LIST: Kinds = Kinds::LIST;
const STRING: Kinds = Kinds::STRING;
const COLLECTION: &[Parameter] = &[("list", LIST)];

pub(super) static ALL: &[Function] = &[
    function("apoc.coll.toSet", COLLECTION, LIST, collections::to_set)
        .about("The list with only the first of any equal items.")
        .never_fails(),
    function("apoc.coll.flatten", &[("list", LIST), ("recursive", Kinds::BOOL)], LIST, collections::flatten)
        .about("The list with each list in it replaced by its items, one level deep or at any depth. Empty for null.")
        .arity(1..=2)
        .takes_null(),
    function("apoc.coll.removeAll", &[("list", LIST), ("unwanted", LIST)], LIST, collections::remove_all)
        .about("The items of the first list that are not in the second, which may be null.")
        .takes_null()
        .never_fails(),
    function("apoc.coll.min", COLLECTION, ANY, collections::min)
        .about("The item that ORDER BY would put first, nulls aside.")
        .never_fails(),
    function("apoc.coll.max", COLLECTION, ANY, collections::max)
        .about("The item that ORDER BY would put last, nulls aside.")
        .never_fails(),
    function(
        "apoc.map.clean",
        &[("map", Kinds::MAP), ("keys", LIST), ("values", LIST)],
        Kinds::MAP,
        collections::clean,
    )
    .about("The map without these keys, these values and nulls.")
    .takes_null()
    .never_fails(),
    function("apoc.any.property", &[("value", ANY), ("key", STRING)], ANY, inspection::property)
        .about("A property of a node, an edge or a map. Null for any other value.")
        .reads(Reads::ATTRIBUTES),
    function("apoc.any.properties", &[("value", ANY), ("keys", LIST)], Kinds::MAP, inspection::properties)
        .about("The properties of a node, an edge or a map: all, or those with these keys. Null for any other value.")
        .arity(1..=2)
        .takes_null()
        .reads(Reads::ATTRIBUTES),
    function("apoc.meta.cypher.type", &[("value", ANY)], STRING, inspection::type_of)
        .about("APOC's name for the type of a value, such as `INTEGER` or `LIST OF STRING`.")
        .takes_null()
        .never_fails(),
    function("apoc.meta.cypher.types", &[("value", ANY)], Kinds::MAP, inspection::types_of)
        .about("That name for each property of a node, an edge or a map.")
        .takes_null()
        .reads(Reads::ATTRIBUTES),
    function(
        "apoc.util.validatePredicate",
        &[("isWrong", Kinds::BOOL), ("message", STRING), ("parameters", LIST)],
        Kinds::BOOL,
        validation::validate_predicate,
    )
    .about("Fails with the message if the condition is true, and else gives true. The parameters fill `%s` and `%d`.")
    .takes_null(),
    function(
        "apoc.date.format",
        &[("time", Kinds::INT), ("unit", STRING), ("pattern", STRING), ("timezone", STRING)],
        STRING,
        dates::format,
    )
    .about("A time since 1970 as text, by a Java pattern. The defaults are `ms`, `yyyy-MM-dd HH:mm:ss` and UTC.")
    .arity(1..=4)
    .takes_null(),
    function("apoc.date.convertFormat", &[("text", STRING), ("from", STRING), ("to", STRING)], STRING, dates::convert)
        .about("Reads a time by one Java pattern and writes it by another, which by default is `yyyy-MM-dd`.")
        .arity(2..=3),
    function("apoc.create.uuid", &[], STRING, |_| Ok(uuid::Uuid::new_v4().to_string().into()))
        .about("The same as `randomUUID`.")
        .never_fails()
        .reads(Reads::CHANCE),
];
