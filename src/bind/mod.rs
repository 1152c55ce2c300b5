//! Checks names and types, and turns the syntax tree of any language into the one logical form.
