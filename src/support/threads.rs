//! One job in equal parts, on threads that end with it.

/// What `work` gives for each part. The first runs on this thread, and so does any for which the system has none.
pub(crate) fn on_threads<T: Send>(parts: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let work = &work;
    std::thread::scope(|scope| {
        let start = |part| std::thread::Builder::new().spawn_scoped(scope, move || work(part));
        let helpers: Vec<_> = (1..parts).map(start).collect();
        let mut results = vec![work(0)];
        for (helper, part) in helpers.into_iter().zip(1..) {
            results.push(match helper {
                Ok(helper) => helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                Err(_) => work(part),
            });
        }
        results
    })
}
