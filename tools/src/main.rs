//! The `plait` command.

use std::process::ExitCode;

/// Operators make and drop vectors all the time, and the system's allocator gives their pages back after each query.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    plait_cli::main(std::env::args_os()).into()
}
