//! Runs the library without the GIL, while Ctrl-C, progress and users' functions still reach Python.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};
use plait::{Error, ErrorCode, ErrorKind, Result};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;

use crate::errors::exception;
use crate::exit::Visit;

/// How often long work takes the GIL to let signal handlers run.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

const UNTIMED_POLLS: u8 = 12;

type Tick = Box<dyn Fn(Python<'_>) -> PyResult<()>>;

#[derive(Clone, Copy)]
enum Polling {
    /// Python has not called the library on this thread, which may be one of the library's own.
    Off,
    /// How often it has been asked. Short work ends before the clock is first read.
    Begun(u8),
    Due(Instant),
}

thread_local! {
    static POLLING: Cell<Polling> = const { Cell::new(Polling::Off) };
    /// What a signal handler or a tick has raised.
    static INTERRUPTION: RefCell<Option<PyErr>> = const { RefCell::new(None) };
    static TICK: RefCell<Option<Tick>> = const { RefCell::new(None) };
    /// Whether this thread runs Python for the library, which may then hold a connection's lock.
    static IS_CALLED_BACK: Cell<bool> = const { Cell::new(false) };
}

/// Runs Python from within the library's work. `None` if the interpreter is ending.
pub fn call_back<T>(call: impl FnOnce(Python<'_>) -> T) -> Option<T> {
    let was_called_back = IS_CALLED_BACK.replace(true);
    let result = Python::try_attach(|py| Visit::begin(py).ok().map(|_visit| call(py))).flatten();
    IS_CALLED_BACK.set(was_called_back);
    result
}

/// For [`plait::Session::cancel_when`].
pub fn should_stop() -> bool {
    match POLLING.get() {
        Polling::Off => return false,
        Polling::Due(due) if Instant::now() < due => return false,
        Polling::Begun(count @ ..UNTIMED_POLLS) => {
            POLLING.set(Polling::Begun(count + 1));
            return false;
        }
        Polling::Begun(_) => {}
        Polling::Due(_) => {
            // It is taken out, since Python may start other work from here.
            let tick = TICK.take();
            let outcome = call_back(|py| {
                py.check_signals()?;
                tick.as_ref().map_or(Ok(()), |tick| tick(py))
            });
            TICK.set(tick);
            if let Some(Err(raised)) = outcome {
                INTERRUPTION.set(Some(raised));
                POLLING.set(Polling::Off);
                return true;
            }
        }
    }
    POLLING.set(Polling::Due(Instant::now() + POLL_INTERVAL));
    false
}

/// Has `tick` called now and then during the library's work within `run`.
pub fn ticking<T>(tick: impl Fn(Python<'_>) -> PyResult<()> + 'static, run: impl FnOnce() -> T) -> T {
    let outer = TICK.replace(Some(Box::new(tick)));
    let result = run();
    TICK.set(outer);
    result
}

/// Runs `work` without the GIL. `causes` are those of the database that it uses.
pub fn run<T: Send>(py: Python<'_>, causes: Option<&Causes>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    let outer = POLLING.replace(Polling::Begun(0));
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(work)));
    POLLING.set(outer);
    if let Some(raised) = INTERRUPTION.take() {
        return Err(raised);
    }
    let bug = |_| Err(Error::new(ErrorKind::Runtime, "Plait has met a bug of its own; standard error says where"));
    outcome.unwrap_or_else(bug).map_err(|error| match causes.and_then(|causes| causes.take(&error)) {
        Some(cause) if !cause.is_instance_of::<PyException>(py) => cause,
        cause => {
            let raised = exception(py, &error);
            raised.set_cause(py, cause);
            raised
        }
    })
}

/// Exceptions that users' functions have raised, on any thread, each by the message of the error that stands for it.
#[derive(Default)]
pub struct Causes(Mutex<VecDeque<(String, PyErr)>>);

impl Causes {
    /// Several threads of one statement may fail, and only one error comes back.
    const MAX_KEPT: usize = 16;

    /// Both methods are called with the GIL, so no fork finds the lock held.
    pub fn keep(&self, function: &str, raised: PyErr) -> Error {
        let message = format!("The function '{function}' raised {raised}");
        let mut kept = self.0.lock();
        kept.push_back((message.clone(), raised));
        let oldest = if kept.len() > Self::MAX_KEPT { kept.pop_front() } else { None };
        // Dropping an exception may run any Python.
        drop(kept);
        drop(oldest);
        Error::new(ErrorKind::Runtime, message)
    }

    fn take(&self, error: &Error) -> Option<PyErr> {
        let mut kept = self.0.lock();
        let at = kept.iter().rposition(|(message, _)| error.message().contains(message))?;
        kept.remove(at).map(|(_, raised)| raised)
    }
}

/// A value that threads take turns with.
pub struct Shared<T> {
    value: Mutex<T>,
    process: u32,
}

impl<T> Shared<T> {
    pub fn new(value: T, process: u32) -> Self {
        Self { value: Mutex::new(value), process }
    }

    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.value.try_lock()
    }

    /// Call without the GIL, which the holder may need. It fails where it could wait for ever.
    pub fn lock(&self) -> Result<MutexGuard<'_, T>> {
        if let Some(guard) = self.value.try_lock() {
            return Ok(guard);
        }
        if std::process::id() != self.process {
            let message = "The connection was made before this process was forked; connect again";
            return Err(Error::new(ErrorKind::Transaction, message).with_code(ErrorCode::Forked));
        }
        if IS_CALLED_BACK.get() {
            let message = "The connection is running the statement that called this code; use another connection";
            return Err(Error::new(ErrorKind::Transaction, message));
        }
        loop {
            if let Some(guard) = self.value.try_lock_for(POLL_INTERVAL) {
                return Ok(guard);
            } else if should_stop() {
                return Err(Error::new(ErrorKind::Limit, "Interrupted").with_code(ErrorCode::Cancelled));
            }
        }
    }
}

/// A stream that fails once its work is to stop.
pub struct Interruptible<T>(pub T);

fn check_stream() -> std::io::Result<()> {
    if should_stop() { Err(std::io::Error::other("Interrupted")) } else { Ok(()) }
}

impl<T: std::io::Read> std::io::Read for Interruptible<T> {
    fn read(&mut self, bytes: &mut [u8]) -> std::io::Result<usize> {
        check_stream()?;
        self.0.read(bytes)
    }
}

impl<T: std::io::Write> std::io::Write for Interruptible<T> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        check_stream()?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.0.flush()
    }
}
