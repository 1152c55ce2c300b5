//! The person at the terminal: errors, progress, and an output that may be closed.

use std::borrow::Cow;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use plait::Error;
use unicode_width::UnicodeWidthStr;

static OUTPUT_CLOSED: AtomicBool = AtomicBool::new(false);

/// Standard output, which remembers whether its reader has gone, as `head` does. That is no failure.
pub struct Stdout(io::StdoutLock<'static>);

impl Stdout {
    pub fn new() -> Self {
        Self(io::stdout().lock())
    }
}

fn noting_closure<T>(outcome: io::Result<T>) -> io::Result<T> {
    outcome
        .inspect_err(|error| _ = OUTPUT_CLOSED.fetch_or(error.kind() == io::ErrorKind::BrokenPipe, Ordering::Relaxed))
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        noting_closure(self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        noting_closure(self.0.flush())
    }
}

pub fn output_is_closed() -> bool {
    OUTPUT_CLOSED.load(Ordering::Relaxed)
}

/// Text without the characters that would steer a terminal or reorder what it shows.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_unsafe =
        |c: char| c.is_control() && c != '\n' || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    if !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars().map(|c| if is_unsafe(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

/// A line on standard error, where nothing can be done if that fails.
pub fn note(text: impl AsRef<str>) {
    let _ = writeln!(io::stderr(), "{}", printable(text.as_ref()));
}

/// Shows an error, and in the named text the place that it has.
pub fn report(error: &Error, source: Option<(&str, &str)>) {
    const SHOWN_AROUND: usize = 60;
    let Some((place, (name, text))) = error.place().zip(source) else {
        return note(format!("{} error: {error}", error.kind()));
    };
    note(format!(
        "{} error: {}\n --> {name}, line {}, column {}",
        error.kind(),
        error.message(),
        place.line,
        place.column
    ));
    let line: Vec<char> = text
        .lines()
        .nth(place.line as usize - 1)
        .unwrap_or_default()
        .chars()
        .map(|c| if c == '\t' { ' ' } else { c })
        .collect();
    let (before, after) = line.split_at(line.len().min(place.column as usize - 1));
    let word: String = after.iter().take(SHOWN_AROUND).take_while(|c| c.is_alphanumeric() || **c == '_').collect();
    let [before, after] =
        [&before[before.len().saturating_sub(SHOWN_AROUND)..], &after[..after.len().min(SHOWN_AROUND)]]
            .map(String::from_iter);
    note(format!(
        "  | {before}{after}\n  | {}{}",
        " ".repeat(printable(&before).width()),
        "^".repeat(word.width().max(1))
    ));
}

/// A bar for this many bytes, or with no length a spinner. It shows only on a terminal, and goes when dropped.
pub fn progress(what: &'static str, length: Option<u64>) -> ProgressBar {
    let template =
        if length.is_some() { "{msg} {wide_bar} {bytes}/{total_bytes} {elapsed}" } else { "{spinner} {msg} {elapsed}" };
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    let bar = length.map_or_else(ProgressBar::new_spinner, ProgressBar::new).with_style(style).with_message(what);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(120));
    }
    bar
}

pub fn waiting<T>(what: &'static str, work: impl FnOnce() -> T) -> T {
    let _bar = progress(what, None);
    work()
}

/// "1 row", "2 rows".
pub fn counted(count: u64, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

/// What a request changed, in words; empty if nothing.
pub fn changes(stats: &plait::Stats) -> String {
    let all = [
        (stats.nodes_created, "node", "created"),
        (stats.edges_created, "edge", "created"),
        (stats.nodes_deleted, "node", "deleted"),
        (stats.edges_deleted, "edge", "deleted"),
        (stats.entities_modified, "record", "modified"),
    ];
    all.into_iter()
        .filter(|change| change.0 > 0)
        .map(|(count, thing, done)| format!("{} {done}", counted(count, thing)))
        .collect::<Vec<_>>()
        .join(", ")
}

pub fn warn(stats: &plait::Stats) {
    for warning in &stats.warnings {
        note(format!(
            "warning: soft constraint '{}' is broken{}",
            warning.constraint,
            warning.message.as_ref().map(|message| format!(": {message}")).unwrap_or_default()
        ));
    }
}

/// The closing line of a command that changes a graph.
pub fn conclude(stats: &plait::Stats) {
    warn(stats);
    note(Some(changes(stats)).filter(|changes| !changes.is_empty()).unwrap_or_else(|| "Nothing changed".into()));
}
