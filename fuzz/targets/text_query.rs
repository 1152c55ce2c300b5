//! Any text as a full-text query, and then as a text to index and find again.
#![no_main]

use std::sync::LazyLock;

use plait::{ErrorKind, Options};
use plait_model::{Subject, Verdict};

static NOTES: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let script = "CREATE FULLTEXT INDEX plain FOR (n:Note) ON EACH [n.title, n.body];
        CREATE FULLTEXT INDEX stemmed FOR (n:Note) ON EACH [n.body] OPTIONS {indexConfig: {`fulltext.analyzer`: 'english'}};
        CREATE (:Note {title: 'a b c', body: 'The ferries run at 9:30'}), (:Note {title: 'Ærø', body: '渡轮在早上开'})";
    Subject::new(&Options::new(), script).expect("the script is valid").close()
});

fn search(text: &str) -> Verdict {
    let mut subject = Subject::on(NOTES.clone(), &Options::new().threads(1))?;
    subject.session.execute("CREATE (:Note {body: $text})", [("text", text)])?;
    for index in ["plain", "stemmed"] {
        let query = "CALL db.index.fulltext.queryNodes($index, $text) YIELD score RETURN count(score)";
        match subject.session.execute(query, [("index", index), ("text", text)]) {
            Err(error) if error.kind() == ErrorKind::Storage => return Err(error.into()),
            _ => {}
        }
    }
    subject.passes_check()
}

libfuzzer_sys::fuzz_target!(|text: &str| plait_fuzz::expect(search(text)));
