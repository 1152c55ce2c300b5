//! Any text as Cypher: through the parser, and as far beyond as it gets.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| plait_fuzz::expect(plait_fuzz::run_statements(text, plait::Language::Cypher)));
