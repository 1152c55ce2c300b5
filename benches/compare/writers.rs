//! Commits from several threads, which share syncs.

use std::path::Path;

use plait::Database;

use crate::Outcome;
use crate::measure::{median, seconds, shown};

const COMMITS: i64 = 4000;
const THREADS: i64 = 8;
const ROUNDS: i64 = 5;

/// The time for each of [`COMMITS`] new nodes, numbered from `first`, which so many threads add at once.
fn time_for_a_commit(database: &Database, threads: i64, first: i64) -> Outcome<f64> {
    let add_share = |thread: i64| -> plait::Result<()> {
        let mut session = database.session();
        for number in (0..COMMITS).filter(|number| number % threads == thread) {
            session.execute("CREATE (:Event {id: $id, text: 'number ' + $id})", [("id", first + number)])?;
        }
        Ok(())
    };
    let (time, ()) = seconds(|| {
        std::thread::scope(|scope| {
            let writers: Vec<_> = (0..threads).map(|thread| scope.spawn(move || add_share(thread))).collect();
            for writer in writers {
                writer.join().map_err(|_| "a writer has panicked")??;
            }
            Ok(())
        })
    })?;
    Ok(time / COMMITS as f64)
}

pub fn writers(folder: &Path) -> Outcome {
    let database = Database::open(folder.join("events.plait"))?;
    database.session().execute("node Event { id: Int [required, unique], text: String }", ())?;

    // In turns, so that both meet the same moods of the disk.
    let mut alone = Vec::new();
    let mut together = Vec::new();
    for round in 0..ROUNDS {
        alone.push(time_for_a_commit(&database, 1, 2 * round * COMMITS)?);
        together.push(time_for_a_commit(&database, THREADS, (2 * round + 1) * COMMITS)?);
    }
    let stored: i64 = database.session().query("MATCH (e:Event) RETURN count(e)", ())?.single()?;
    assert_eq!(stored, 2 * ROUNDS * COMMITS);

    let alone = median(alone);
    let together = median(together);
    println!("{} a commit on 1 thread, and {:.2} times that on {THREADS}", shown(alone), together / alone);
    Ok(())
}
