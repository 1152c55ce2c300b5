//! The files that commands make and replace: their modes, owners and links, and what an interruption leaves.

use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use crate::support::Folder;

fn mode(folder: &Folder, name: &str) -> u32 {
    folder.path(name).metadata().unwrap().mode() & 0o777
}

#[test]
fn what_comes_from_a_database_is_no_more_open_than_it() {
    for (own, file, directory) in [(0o600, 0o600, 0o700), (0o440, 0o640, 0o750), (0o666, 0o644, 0o755)] {
        let folder = Folder::new();
        folder.ok(&format!(
            "umask 022; plait run db -c 'CREATE (:A)-[:R]->(:A)'; chmod {own:o} db; touch open
             plait dump db -o all.gz; plait dump db --salvage -o open --force; plait backup db copy
             plait restore restored all.gz; plait extract db part; plait merge merged db; plait export db out"
        ));
        for name in ["all.gz", "open", "copy", "restored", "part", "merged", "out/schema.mew", "out/nodes/A.csv"] {
            assert_eq!(mode(&folder, name), file, "{name}");
        }
        assert_eq!([mode(&folder, "out"), mode(&folder, "out/edges")], [directory; 2]);
    }
}

#[test]
fn a_replaced_file_keeps_its_mode_its_owner_and_its_links() {
    let folder = Folder::new();
    folder.ok("umask 022; plait run old -c 'CREATE (:A)'; plait dump old -o all; mkdir far; ln -s far/db db");
    // Only root can give a file away.
    folder.ok("touch far/db; chmod 600 far/db; chown 4321:4321 far/db || true");
    let owner = || folder.path("far/db").metadata().map(|file| (file.uid(), file.gid())).unwrap();
    let first_owner = owner();

    for command in ["run db -c 'CREATE (:A)'", "restore db all --force", "backup old db --force", "check db --repair"] {
        folder.ok(&format!("umask 022; plait {command}"));
        assert!(folder.path("db").is_symlink(), "{command}");
        assert_eq!((mode(&folder, "far/db"), owner()), (0o600, first_owner), "{command}");
        assert_eq!(folder.rows("MATCH (a:A) RETURN count(a)"), ["1"]);
    }
}

#[test]
fn a_link_that_leads_nowhere_gets_its_file() {
    let folder = Folder::new();
    folder.ok("ln -s real db; ln -s loop loop; plait run db -c 'CREATE (:A)'");
    assert!(folder.path("db").is_symlink() && folder.path("real").is_file());
    folder.fails("plait backup db loop --force", &["'loop'"]);
}

#[test]
fn no_command_replaces_a_database_in_use_or_a_device() {
    let folder = Folder::with(&[("rows.csv", "k\n1\n")]);
    folder.ok("plait run old -c 'CREATE (:A)'; plait dump old -o all; mkfifo fifo");
    let mut writer = folder.pipe("");
    writer.rows("CREATE (:B)");
    for command in [
        "backup old db --force",
        "restore db all --force",
        "dump old -o db --force",
        "import old --nodes A=rows.csv --skip-bad db",
        "check db --repair",
    ] {
        folder.fails(&format!("plait {command} --busy-timeout 20ms"), &["busy"]);
    }
    writer.rows("CREATE (:B)");
    assert_eq!(folder.rows("MATCH (b:B) RETURN count(b)"), ["2"]);
    folder.fails("plait backup old fifo --force", &["no regular file"]);
}

#[test]
fn ctrl_c_leaves_no_temporary_file() {
    let folder = Folder::new();
    let mut restore = folder.spawn("exec plait restore db -");
    restore.send("plait-dump 1");
    while folder.names().is_empty() {
        std::thread::sleep(Duration::from_millis(5));
    }
    // The command now builds its empty database, and then waits for more input.
    while !folder.names().iter().all(|name| folder.path(name).metadata().is_ok_and(|file| file.len() > 0)) {
        std::thread::sleep(Duration::from_millis(5));
    }
    folder.ok(&format!("kill -INT {}", restore.child.id()));
    assert!(restore.reply().is_none());
    assert_eq!(restore.child.wait().unwrap().code(), Some(1));
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn check_advises_a_repair_where_it_helps() {
    let folder = Folder::new();
    folder.ok("plait run db -c 'CREATE (:A)'; echo >> db");
    folder.fails("plait run db -c 'CREATE (:A)'", &["damaged"]);
    folder.fails("plait check db", &["--repair"]);
    assert_eq!(folder.ok("plait check db --repair").out, "ok\n");
    folder.ok("plait run db -c 'CREATE (:A)'");
    assert_eq!(folder.rows("MATCH (a:A) RETURN count(a)"), ["2"]);
}

#[test]
fn no_command_replaces_what_it_reads() {
    let folder = Folder::new();
    folder.ok("plait run db -c 'CREATE (:A {k: 1})'; plait dump db -o all; plait export db out; plait export db xml --format graphml");
    let before = ["all", "out/nodes/A.csv", "xml/graph.graphml"].map(|name| folder.read(name));
    folder.fails("plait restore all all --force", &["the dump itself"]);
    for (input, list) in [("out", "out/nodes/A.csv"), ("xml/graph.graphml", "xml/graph.graphml"), ("out", "./new")] {
        folder.fails(&format!("plait import new {input} --skip-bad {list}"), &["which the import uses"]);
    }
    assert_eq!(before, ["all", "out/nodes/A.csv", "xml/graph.graphml"].map(|name| folder.read(name)));
    assert!(!folder.path("new").exists());
}

#[test]
fn the_list_of_bad_rows_is_made_before_the_import_and_kept_as_private() {
    let folder = Folder::with(&[("t.csv", "k\n1\nx\n")]);
    folder.ok("umask 022; plait run db -c 'node T { k: Int }'; chmod 600 db");
    folder.fails("plait import db --nodes T=t.csv --skip-bad list/", &["list/"]);
    assert_eq!(folder.rows("MATCH (t) RETURN count(t)"), ["0"]);
    folder.ok(
        "umask 022; plait import db --nodes T=t.csv --skip-bad list; plait dump db -o all; plait restore copy - < all",
    );
    assert_eq!([mode(&folder, "list"), mode(&folder, "copy")], [0o600; 2]);
}

#[test]
fn a_pipe_or_a_link_to_the_output_is_written_through() {
    let folder = Folder::with(&[("t.csv", "k\nx\n"), ("log", "kept\n")]);
    folder.ok(
        "plait run db -c 'node T { k: Int }'; ln -s /proc/self/fd/1 output; plait dump db -o output --force >> log",
    );
    assert!(folder.read("log").starts_with("kept\nplait-dump"));
    folder.ok("mkfifo fifo; cat fifo > list & plait import db --nodes T=t.csv --skip-bad fifo; wait");
    assert!(folder.read("list").contains("t.csv,2,"));
}
