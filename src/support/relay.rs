//! Two stages of one job, side by side.

use crate::model::{ErrorKind, Result};

/// Runs `produce` on another thread and `consume` on this one, with up to `backlog` items between them. With no backlog,
/// both run on this thread. What `produce` has handed on before it fails is still consumed.
pub(crate) fn relay<T: Send>(
    backlog: usize,
    produce: impl FnOnce(&mut dyn FnMut(T) -> Result<()>) -> Result<()> + Send,
    mut consume: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    if backlog == 0 {
        return produce(&mut consume);
    }

    let (sender, receiver) = crossbeam::channel::bounded(backlog);
    let outcome = crossbeam::scope(|scope| {
        // Nobody sees this error: the consumer has stopped with one of its own.
        let producer = scope.spawn(move |_| {
            produce(&mut |item| sender.send(item).map_err(|_| ErrorKind::Limit.error("The work has stopped")))
        });
        for item in receiver {
            consume(item)?;
        }
        producer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    });
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
