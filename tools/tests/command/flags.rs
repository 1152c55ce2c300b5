//! No flag is ignored: each works, or is refused.

use crate::support::Folder;

fn with_two_graphs() -> Folder {
    let folder = Folder::with(&[("rows.csv", "k\n1\n")]);
    folder.ok("plait run db -c 'CREATE (:Diary); CREATE GRAPH shop; USE shop CREATE (:Shelf)'; plait dump db -o all");
    folder
}

#[test]
fn what_a_command_cannot_honour_is_refused() {
    let folder = with_two_graphs();
    let before = (folder.names(), std::fs::read(folder.path("db")).unwrap());
    for (line, named) in [
        ("dump db --graph shop", "--graph"),
        ("backup db copy --graph shop", "--graph"),
        ("--graph shop restore copy all", "--graph"),
        ("compact db --graph shop", "--graph"),
        ("check db --repair --graph shop", "--graph"),
        ("--read-only import db --nodes rows.csv", "--read-only"),
        ("--read-only restore db all --force", "--read-only"),
        ("--read-only compact db", "--read-only"),
        ("--read-only merge db db", "--read-only"),
        ("--read-only check db --repair", "--read-only"),
        ("--read-only pipe db --exclusive", "--read-only"),
        ("completions bash --memory 1G", "--memory"),
        ("import db out --delimiter tab", "--delimiter"),
        ("other check db", "'other'"),
    ] {
        let outcome = folder.attempt(&format!("plait {line}"));
        assert!(outcome.status == 2 && outcome.err.contains(named), "{line}: {}", outcome.err);
    }
    assert!(before == (folder.names(), std::fs::read(folder.path("db")).unwrap()));
}

#[test]
fn the_other_commands_look_for_the_graph() {
    let folder = with_two_graphs();
    for command in [
        "db",
        "run db -c 'RETURN 1'",
        "pipe db",
        "import db --nodes rows.csv",
        "export db out",
        "check db",
        "info db",
        "extract db part",
        "merge db db",
    ] {
        folder.fails(&format!("plait {command} --graph shopp"), &["Unknown graph"]);
    }
    assert_eq!(folder.ok("plait check db --graph shop").out, "ok\n");
    for command in ["info db --graph shop", "extract db part --graph shop; plait dump part"] {
        let out = folder.ok(&format!("plait {command}")).out;
        assert!(out.contains("Shelf") && !out.contains("Diary"), "{out}");
    }
}

#[test]
fn read_only_may_come_before_the_command() {
    let folder = with_two_graphs();
    folder.fails("plait --read-only run db -c 'CREATE (:Diary)'", &["read-only"]);
    assert!(folder.ok(r#"echo '{"query": "CREATE (:Diary)"}' | plait --read-only pipe db"#).out.contains("read_only"));
    assert_eq!(folder.ok("plait --read-only dump db").out, folder.read("all"));
}

#[test]
fn the_time_limit_stops_a_command_that_runs_no_statement() {
    let folder = Folder::new();
    // Its input stays open, and never comes.
    let mut restore =
        folder.spawn("(echo plait-dump 1; cat) | { plait restore db - --timeout 200ms || echo $?; } 2>err");
    assert_eq!(restore.reply().unwrap(), 1);
    assert!(folder.read("err").contains("time limit"));
    assert_eq!(folder.names(), ["err"]);
}
