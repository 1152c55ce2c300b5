//! The texts that a session has run lately, parsed. Each keeps its own bound form and plans.

use hashlink::LruCache;

use super::Statement;
use crate::syntax::Language;

const MAX_TEXT_BYTES: usize = 16 << 10;
const MAX_TEXTS: usize = 256;

type Texts = LruCache<Box<str>, Statement>;

/// One text can mean different things under different settings of the language, so each has its own cache.
pub(super) struct StatementCache {
    detected: Texts,
    mew: Texts,
    cypher: Texts,
}

impl Default for StatementCache {
    fn default() -> Self {
        Self { detected: Texts::new(MAX_TEXTS), mew: Texts::new(MAX_TEXTS), cypher: Texts::new(MAX_TEXTS) }
    }
}

impl StatementCache {
    /// A longer text is mostly a script that runs once.
    pub fn takes(text: &str) -> bool {
        text.len() <= MAX_TEXT_BYTES
    }

    pub fn get(&mut self, language: Option<Language>, text: &str) -> Option<Statement> {
        self.texts(language).get(text).cloned()
    }

    pub fn insert(&mut self, language: Option<Language>, text: &str, statement: Statement) {
        self.texts(language).insert(text.into(), statement);
    }

    fn texts(&mut self, language: Option<Language>) -> &mut Texts {
        match language {
            None => &mut self.detected,
            Some(Language::Mew) => &mut self.mew,
            Some(Language::Cypher) => &mut self.cypher,
        }
    }
}
