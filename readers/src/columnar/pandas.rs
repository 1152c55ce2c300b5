//! The index of a frame, which pandas describes in a schema's metadata.

use arrow_schema::Schema;
use serde::Deserialize;

use super::arrow::{Column, Origin};

#[derive(Deserialize)]
struct Metadata {
    index_columns: Vec<Level>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Level {
    /// The name of its column.
    Stored(String),
    /// Numbers at even steps, which have no column.
    Range { name: Option<String>, start: i64, step: i64 },
}

/// An index with a name is a column like any other. One without comes first and has no title, as it does in CSV.
pub fn restore_index(columns: &mut Vec<Column>, schema: &Schema) {
    let Some(Ok(metadata)) = schema.metadata().get("pandas").map(|text| serde_json::from_str::<Metadata>(text)) else {
        return;
    };
    match &metadata.index_columns[..] {
        [Level::Stored(name)] if name.starts_with("__index_level_") => {
            if let Some(place) = columns.iter().position(|column| column.title == *name) {
                columns[place].title.clear();
                columns[..=place].rotate_right(1);
            }
        }
        [Level::Range { name: Some(name), start, step }] if columns.iter().all(|column| column.title != *name) => {
            columns.insert(0, Column::new(name, Origin::Counter { start: *start, step: *step }));
        }
        _ => {}
    }
}
