//! What the fuzz targets share.

use std::sync::LazyLock;
use std::time::Duration;

use plait::{ErrorKind, Language, Options};
use plait_model::{Subject, Verdict};

static HARBOUR: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let script = include_str!("../../tests/scripts/mew/harbour.mew").to_owned()
        + "; CREATE (:Town {name: 'A'})-[:ROAD {km: 1}]->(:Port)";
    Subject::new(&Options::new(), &script).expect("the script is valid").close()
});

pub fn expect(verdict: Verdict) {
    if let Err(error) = verdict {
        panic!("{error}");
    }
}

/// Any text may be refused, but none may cause a panic or leave a file that fails `check`.
pub fn run_statements(text: &str, language: Language) -> Verdict {
    let mut subject = Subject::on(HARBOUR.clone(), &Options::new().threads(1).memory(16 << 20))?;
    subject.session.set_language(Some(language));
    subject.session.set_timeout(Some(Duration::from_millis(200)));
    subject.disk.take_events();
    let outcome = subject.session.script(text, [("p", 1)], |rows| rows.take(1000).try_for_each(|row| row.map(drop)));
    match outcome {
        Err(error) if error.kind() == ErrorKind::Storage && !error.message().contains("LOAD") => Err(error.into()),
        _ if subject.disk.take_events().is_empty() => Ok(()),
        _ => subject.passes_check(),
    }
}
