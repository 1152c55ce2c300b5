//! Formats whose rows bring their own columns: JSON, GraphML and workbooks.

pub mod graphml;
pub mod json;
mod lines;
pub mod networkx;
mod node_link;
pub mod workbook;

const UNDIRECTED: &str = "its edges are undirected; each is stored once, so match them as in (a)-[r]-(b)";
