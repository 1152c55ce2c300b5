use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

pub const PLAIT: &str = env!("CARGO_BIN_EXE_plait");

/// A temporary folder in which the command runs.
pub struct Folder(tempfile::TempDir);

pub struct Outcome {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self::new();
        for (name, text) in files {
            folder.write(name, text);
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = self.0.path().read_dir().unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// A line of the system's shell, with `plait` on its path.
    pub fn command(&self, line: &str) -> Command {
        let path = format!("{}:{}", PLAIT.strip_suffix("/plait").unwrap(), std::env::var("PATH").unwrap());
        let mut command = Command::new("sh");
        command
            .args(["-ec", line])
            .current_dir(self.0.path())
            .env("PATH", path)
            .env("PLAIT_HISTORY", self.path("history"));
        command
    }

    pub fn attempt(&self, line: &str) -> Outcome {
        let output = self.command(line).stdin(Stdio::null()).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Outcome { status: output.status.code().unwrap_or(-1), out, err }
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Outcome {
        let outcome = self.attempt(line);
        assert_eq!(outcome.status, 0, "{line}\n{}", outcome.err);
        outcome
    }

    #[track_caller]
    pub fn fails(&self, line: &str, parts: &[&str]) {
        let Outcome { status, err, .. } = self.attempt(line);
        assert!(status == 1 && parts.iter().all(|part| err.contains(part)), "{line}\nstatus {status}: {err}");
    }

    /// A query's rows in the database `db`, as text and sorted.
    #[track_caller]
    pub fn rows(&self, query: &str) -> Vec<String> {
        let mut session =
            plait::Options::new().access(plait::Access::ReadOnly).open(self.path("db")).unwrap().session();
        let show = |row: plait::Row| row.values().iter().map(ToString::to_string).collect::<Vec<_>>().join(", ");
        let mut rows: Vec<String> = session.query(query, ()).unwrap().map(|row| show(row.unwrap())).collect();
        rows.sort();
        rows
    }

    pub fn spawn(&self, line: &str) -> Process {
        let mut child = self.command(line).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Process { replies: BufReader::new(child.stdout.take().unwrap()), child }
    }

    pub fn pipe(&self, flags: &str) -> Process {
        self.spawn(&format!("exec plait pipe db {flags}"))
    }
}

/// It is killed when dropped.
pub struct Process {
    pub child: Child,
    replies: BufReader<ChildStdout>,
}

impl Process {
    pub fn send(&mut self, line: &str) {
        self.child.stdin.as_ref().unwrap().write_all(format!("{line}\n").as_bytes()).unwrap();
    }

    /// `None` once the process has ended.
    pub fn reply(&mut self) -> Option<Value> {
        let mut line = String::new();
        self.replies.read_line(&mut line).unwrap();
        serde_json::from_str(&line).ok()
    }

    pub fn ask(&mut self, query: &str) -> Value {
        self.send(&json!({"query": query}).to_string());
        self.reply().expect("the process has ended")
    }

    #[track_caller]
    pub fn rows(&mut self, query: &str) -> Value {
        let reply = self.ask(query);
        reply.get("rows").unwrap_or_else(|| panic!("{query}: {reply}")).clone()
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill();
        self.child.wait().unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}
