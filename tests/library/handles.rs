//! A handle whose file, process or neighbours change under it.

use std::path::Path;
use std::sync::mpsc;
use std::time::Duration;

use plait::testing::{Call, SimulatedDisk};
use plait::{Access, Database, ErrorCode, Options};
use plait_model::{dump, empty_image};

use crate::support::{count, scratch};

const SUM: &str = "MATCH (j:Jar) RETURN sum(j.k)";

/// Files made by this have the same commit numbers.
fn make_jars(path: &Path, jars: i64) {
    let mut session = Database::open(path).unwrap().session();
    session
        .execute("node Jar { k: Int [unique] }; UNWIND range(1, $n) AS k CREATE (:Jar {k: k})", [("n", jars)])
        .unwrap();
}

fn stored_sum(path: &Path) -> i64 {
    assert_eq!(Options::new().check(path).unwrap(), [""; 0]);
    count(&mut Options::new().access(Access::ReadOnly).open(path).unwrap().session(), SUM)
}

fn impatient() -> Options {
    Options::new().busy_timeout(Duration::from_millis(20))
}

/// Fails, where a test would otherwise hang.
fn unless_stuck<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    let (done, result) = mpsc::channel();
    std::thread::spawn(move || done.send(work()));
    result.recv_timeout(Duration::from_secs(60)).expect("the work waits with no limit")
}

#[test]
fn a_handle_refuses_a_new_file_of_the_same_name() {
    for access in [Access::ReadOnly, Access::WriteOnDemand, Access::Write, Access::Exclusive] {
        let (_folder, path) = scratch();
        make_jars(&path, 3);
        let mut session = Options::new().access(access).open(&path).unwrap().session();
        assert_eq!(count(&mut session, SUM), 6);
        std::fs::remove_file(&path).unwrap();
        assert_eq!(count(&mut session, SUM), 6);

        make_jars(&path, 5);
        let statement = if access == Access::ReadOnly { SUM } else { "CREATE (:Jar {k: 70})" };
        assert_eq!(session.execute(statement, ()).unwrap_err().code(), ErrorCode::FileReplaced, "{access:?}");
        drop(session);
        assert_eq!(stored_sum(&path), 15);
    }
}

#[test]
fn a_writer_acknowledges_nothing_while_its_file_is_away() {
    let (folder, path) = scratch();
    let away = folder.path().join("away");
    make_jars(&path, 3);
    let mut session = Database::open(&path).unwrap().session();

    std::fs::rename(&path, &away).unwrap();
    assert_eq!(session.execute("CREATE (:Jar {k: 70})", ()).unwrap_err().code(), ErrorCode::FileReplaced);
    std::fs::rename(&away, &path).unwrap();
    session.execute("CREATE (:Jar {k: 100})", ()).unwrap();
    assert_eq!(stored_sum(&path), 106);
}

#[test]
fn a_file_that_is_copied_over_gets_no_old_data() {
    for (access, sum) in [(Access::WriteOnDemand, 85), (Access::Write, 15), (Access::Exclusive, 15)] {
        let (folder, path) = scratch();
        let other = folder.path().join("other");
        make_jars(&path, 3);
        make_jars(&other, 5);
        let mut session = Options::new().access(access).open(&path).unwrap().session();
        assert_eq!(count(&mut session, SUM), 6);

        std::fs::copy(&other, &path).unwrap();
        let code = session.execute("CREATE (:Jar {k: 70})", ()).err().map(|error| error.code());
        assert_eq!(code, (access != Access::WriteOnDemand).then_some(ErrorCode::FileReplaced));
        drop(session);
        assert_eq!(stored_sum(&path), sum);
    }
}

#[test]
fn a_file_in_use_is_never_replaced() {
    let (folder, path) = scratch();
    make_jars(&path, 3);
    let other = impatient().in_memory().unwrap();
    let text = dump(&other).unwrap();
    for access in [Access::ReadOnly, Access::Write, Access::Exclusive] {
        let user = Options::new().access(access).open(&path).unwrap();
        let errors = [
            other.backup(&path, true).unwrap_err(),
            impatient().restore(&path, text.as_bytes(), true).unwrap_err(),
            impatient().repair(&path).unwrap_err(),
            impatient().create_file(&path, true).unwrap_err(),
        ];
        assert_eq!(errors.map(|error| error.code()), [ErrorCode::Busy; 4]);
        assert_eq!(user.backup(&path, true).unwrap_err().code(), ErrorCode::AlreadyExists);
    }
    assert_eq!(stored_sum(&path), 6);
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn nobody_opens_a_file_while_its_replacement_is_built() {
    let (_folder, path) = scratch();
    make_jars(&path, 3);
    let replacement = Options::new().create_file(&path, true).unwrap();
    for access in [Access::ReadOnly, Access::Write, Access::Exclusive] {
        assert_eq!(impatient().access(access).open(&path).unwrap_err().code(), ErrorCode::Busy);
    }

    make_jars(replacement.path(), 5);
    std::thread::scope(|scope| {
        let patient = Options::new().busy_timeout(Duration::from_secs(600));
        let path = &path;
        scope.spawn(move || patient.open(path).unwrap().session().execute("CREATE (:Jar {k: 70})", ()).unwrap());
        std::thread::sleep(Duration::from_millis(30));
        replacement.publish().unwrap();
    });
    assert_eq!(stored_sum(&path), 85);
}

#[test]
fn a_database_that_appears_meanwhile_is_not_replaced_while_in_use() {
    let (_folder, path) = scratch();
    let replacement = impatient().create_file(&path, true).unwrap();
    make_jars(&path, 3);
    let _user = Database::open(&path).unwrap();
    assert_eq!(replacement.publish().unwrap_err().code(), ErrorCode::Busy);
    assert_eq!(stored_sum(&path), 6);
}

#[test]
fn writers_that_start_together_make_one_database() {
    for round in 0..8 {
        let (_folder, path) = scratch();
        if round % 2 == 0 {
            std::fs::write(&path, "").unwrap();
        }
        let options = Options::new().busy_timeout(Duration::from_secs(600));
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| options.open(&path).unwrap().session().execute("CREATE (:Jar {k: 1})", ()).unwrap());
            }
        });
        assert_eq!(stored_sum(&path), 4);
    }
}

/// One thread is held up in a read. Meanwhile another process commits, and a second thread takes the write lock.
#[test]
fn a_snapshot_from_before_the_write_lock_is_not_built_on() {
    let disk = SimulatedDisk::new(empty_image());
    let options = Options::new().simulated(&disk);
    let commit_elsewhere = |k: i64| {
        options.open("simulated").unwrap().session().execute("CREATE (:Jar {k: $k})", [("k", k)]).unwrap();
    };
    commit_elsewhere(1);
    let database = options.clone().access(Access::WriteOnDemand).open("simulated").unwrap();
    commit_elsewhere(10);

    let (say_held, is_held) = mpsc::channel();
    let (release, released) = mpsc::channel::<()>();
    let hold = std::sync::Mutex::new(Some((say_held, released)));
    disk.before_each_call(move |call| {
        let first_time = if call == Call::ReadPage { hold.lock().unwrap().take() } else { None };
        if let Some((say_held, released)) = first_time {
            say_held.send(()).unwrap();
            released.recv().unwrap();
        }
    });

    std::thread::scope(|scope| {
        scope.spawn(|| assert_eq!(count(&mut database.session(), SUM), 11));
        is_held.recv().unwrap();
        commit_elsewhere(100);

        disk.take_events();
        scope.spawn(|| database.session().execute("CREATE (:Jar {k: 1000})", ()).unwrap());
        // Opening to write changes the header, and little is left to do after that.
        while disk.take_events().is_empty() {
            std::thread::yield_now();
        }
        std::thread::sleep(Duration::from_millis(300));
        release.send(()).unwrap();
    });
    drop(database);
    assert_eq!(count(&mut options.open("simulated").unwrap().session(), SUM), 1111);
}

#[test]
fn a_wait_for_the_write_lock_can_be_cancelled() {
    let (_folder, path) = scratch();
    let writer = Options::new().busy_timeout(Duration::MAX).open(&path).unwrap();
    let neighbour = Options::new().busy_timeout(Duration::MAX).access(Access::WriteOnDemand).open(&path).unwrap();
    let mut holder = writer.session();
    let _turn = holder.transaction().unwrap();

    for mut session in [writer.session(), neighbour.session()] {
        let cancel = session.cancel_handle();
        let waiter = std::thread::spawn(move || session.execute("CREATE (:Jar)", ()));
        unless_stuck(move || {
            while !waiter.is_finished() {
                cancel.cancel();
                std::thread::sleep(Duration::from_millis(5));
            }
            assert_eq!(waiter.join().unwrap().unwrap_err().code(), ErrorCode::Cancelled);
        });
    }
}

#[test]
fn rows_keep_the_database_open_until_their_end() {
    let (_folder, path) = scratch();
    make_jars(&path, 3);
    let mut rows = Database::open(&path).unwrap().session().query("MATCH (j:Jar) RETURN j.k", ()).unwrap();
    let error = impatient().open(&path).unwrap_err();
    assert!(error.code() == ErrorCode::Busy && error.message().contains("this process"), "{error}");
    assert_eq!(rows.by_ref().map(|row| row.unwrap().get::<i64>(0).unwrap()).sum::<i64>(), 6);
    impatient().open(&path).unwrap();
}

#[cfg(unix)]
mod unix {
    use std::io::{Read, Write};
    use std::ops::Bound;

    use redb::StorageBackend;
    use redb::backends::FileBackend;

    use super::*;

    const HEADER_BYTES: usize = 320;
    const HEADER: (Bound<u64>, Bound<u64>) = (Bound::Included(0), Bound::Excluded(HEADER_BYTES as u64));

    fn other_process(path: &Path) -> FileBackend {
        FileBackend::new(std::fs::File::options().read(true).write(true).open(path).unwrap())
    }

    /// The reader has been stopped between reading the header and pinning the snapshot that it names.
    #[test]
    fn a_stopped_reader_holds_up_no_commit_and_keeps_its_snapshot() {
        let (folder, path) = scratch();
        make_jars(&path, 3);
        let database = impatient().open(&path).unwrap();
        let snapshot = dump(&database).unwrap();
        let reader = other_process(&path);
        assert!(reader.try_lock_shared_range(HEADER.0, HEADER.1).unwrap());
        // It reads the log's tail, which fills the rest of the first page, before the header.
        let first_page = std::fs::read(&path).unwrap()[..4096].to_vec();

        unless_stuck(move || {
            for _ in 0..20 {
                database.session().execute("MATCH (j:Jar) SET j.k = j.k + 10", ()).unwrap();
            }
            assert_eq!(database.compact().unwrap_err().code(), ErrorCode::Busy);
        });
        assert_eq!(stored_sum(&path), 606);

        let as_the_reader_sees_it = folder.path().join("seen");
        std::fs::write(&as_the_reader_sees_it, [&first_page, &std::fs::read(&path).unwrap()[4096..]].concat()).unwrap();
        let mut seen = Vec::new();
        assert_eq!(Options::new().salvage(&as_the_reader_sees_it, &mut seen).unwrap(), [""; 0]);
        assert!(seen == snapshot.as_bytes());
    }

    #[test]
    fn a_reader_waits_for_a_compaction_only_until_its_time_out() {
        let (_folder, path) = scratch();
        make_jars(&path, 3);
        let mut session = impatient().access(Access::ReadOnly).open(&path).unwrap().session();
        let compaction = other_process(&path);
        assert!(compaction.try_lock_range(HEADER.0, HEADER.1).unwrap());

        let mut session = unless_stuck(move || {
            assert_eq!(session.execute(SUM, ()).unwrap_err().code(), ErrorCode::Busy);
            assert_eq!(impatient().access(Access::ReadOnly).open(path).unwrap_err().code(), ErrorCode::Busy);
            session
        });
        compaction.close().unwrap();
        assert_eq!(count(&mut session, SUM), 6);
    }

    /// A child would inherit the locks that other tests' threads hold, so the test runs again in a process of its own.
    #[test]
    fn a_forked_child_leaves_its_parents_database_alone() {
        const IS_ALONE: &str = "PLAIT_TEST_IS_ALONE";
        if std::env::var_os(IS_ALONE).is_some() {
            return fork_amid_commits();
        }
        let name = "handles::unix::a_forked_child_leaves_its_parents_database_alone";
        let mut command = std::process::Command::new(std::env::current_exe().unwrap());
        let output = command.args(["--exact", name]).env(IS_ALONE, "1").output().unwrap();
        let report = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success() && report.contains("1 passed"), "{report}");
    }

    #[allow(unsafe_code)]
    fn fork_amid_commits() {
        let (_folder, path) = scratch();
        make_jars(&path, 3);
        let mut session = Database::open(&path).unwrap().session();
        session.execute("CREATE (:Jar {k: 10}); BEGIN; CREATE (:Jar {k: 100})", ()).unwrap();
        let mut in_memory = crate::support::session("CREATE (:Jar {k: 7})");
        let (mut signal, mut go) = std::io::pipe().unwrap();

        // SAFETY: the only other thread is the test runner's, which waits for this one and holds no lock.
        let child = unsafe { libc::fork() };
        if child == 0 {
            drop(go);
            let _ = signal.read(&mut [0]);
            let mut is_right = count(&mut in_memory, SUM) == 7;
            for statement in [SUM, "COMMIT", SUM, "CREATE (:Jar {k: 5})"] {
                is_right &= session.execute(statement, ()).is_err_and(|error| error.code() == ErrorCode::Forked);
            }
            drop(session);
            let own = Options::new().access(Access::ReadOnly).open(&path);
            is_right &= own.is_ok_and(|database| count(&mut database.session(), SUM) == 1116);
            // SAFETY: this only ends the child, which must not return to the test runner.
            unsafe { libc::_exit(i32::from(!is_right)) };
        }

        session.execute("COMMIT; CREATE (:Jar {k: 1000})", ()).unwrap();
        go.write_all(&[1]).unwrap();
        let mut status = -1;
        // SAFETY: `status` is a valid place for the child's status.
        assert_eq!(unsafe { libc::waitpid(child, &mut status, 0) }, child);

        assert_eq!(stored_sum(&path), 1116);
        assert_eq!(impatient().open(&path).unwrap_err().code(), ErrorCode::Busy);
        assert_eq!(status, 0);
        session.execute("CREATE (:Jar {k: 10000})", ()).unwrap();
        assert_eq!(stored_sum(&path), 11116);
    }
}
