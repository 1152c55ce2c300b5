//! Text to syntax trees. Knows nothing of the schema or the data.
