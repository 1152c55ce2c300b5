//! Stopping early, on Ctrl-C or at the time limit, with no unfinished file left behind.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::time::Duration;

use plait::{AtomicFile, CancelHandle, Error, ErrorCode, ErrorKind};

/// False within another program, whose Ctrl-C is its own.
static OWNS_PROCESS: AtomicBool = AtomicBool::new(false);
static INTERRUPTED: AtomicBool = AtomicBool::new(false);
static WORK: Mutex<Work> = Mutex::new(Work { sessions: Vec::new(), destinations: Vec::new(), folders: Vec::new() });

/// What is in hand.
struct Work {
    sessions: Vec<CancelHandle>,
    /// The files that are being built under temporary names.
    destinations: Vec<PathBuf>,
    /// Temporary folders.
    folders: Vec<PathBuf>,
}

fn work() -> MutexGuard<'static, Work> {
    WORK.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Ends the process, which loses nothing that was committed.
fn exit(status: i32) -> ! {
    let work = work();
    for destination in &work.destinations {
        AtomicFile::remove_unfinished(destination);
    }
    for folder in &work.folders {
        let _ = std::fs::remove_dir_all(folder);
    }
    std::process::exit(status)
}

fn give_up(error: &Error) -> ! {
    crate::terminal::report(error, None);
    exit(1)
}

pub fn interrupted() -> Error {
    Error::new(ErrorKind::Limit, "Interrupted").with_code(ErrorCode::Cancelled)
}

pub fn own_process() {
    OWNS_PROCESS.store(true, Ordering::Relaxed);
}

/// Notes what is in hand, and from then on catches Ctrl-C.
fn take_on(add: impl FnOnce(&mut Work)) {
    if OWNS_PROCESS.load(Ordering::Relaxed) {
        add(&mut work());
        catch_interrupt();
    }
}

/// Where no handler can be set, Ctrl-C just ends the process.
fn catch_interrupt() {
    static CAUGHT: Once = Once::new();
    CAUGHT.call_once(|| {
        let _ = ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                exit(130);
            }
            let sessions = work().sessions.clone();
            if sessions.is_empty() {
                give_up(&interrupted());
            }
            for session in sessions {
                session.cancel();
            }
        });
    });
}

/// Makes Ctrl-C cancel the statements of these sessions. A second one, before they have stopped, ends the process.
pub fn cancel_on_interrupt(sessions: Vec<CancelHandle>) {
    take_on(|work| work.sessions = sessions);
}

/// Says that a file is about to be built beside `destination`, and must go if the process is stopped.
pub fn clean_up_beside(destination: &Path) {
    take_on(|work| work.destinations.push(destination.to_owned()));
}

/// Says that a temporary folder must go if the process is stopped.
pub fn clean_up_folder(folder: &Path) {
    take_on(|work| work.folders.push(folder.to_owned()));
}

/// Limits the time of a command that runs no statement.
pub fn give_up_after(timeout: Duration) {
    std::thread::spawn(move || {
        std::thread::sleep(timeout);
        give_up(&Error::new(ErrorKind::Limit, "The command ran past its time limit").with_code(ErrorCode::TimedOut))
    });
}

/// Whether Ctrl-C has been pressed since this was last asked.
pub fn take_interrupt() -> bool {
    INTERRUPTED.load(Ordering::Relaxed) && INTERRUPTED.swap(false, Ordering::Relaxed)
}

/// A stream that fails after Ctrl-C.
pub struct Interruptible<T>(pub T);

impl<T: io::Write> io::Write for Interruptible<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if take_interrupt() {
            return Err(io::Error::other("Interrupted"));
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
