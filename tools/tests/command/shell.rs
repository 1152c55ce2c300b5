//! The shell, through a pseudo-terminal and through a pipe.

use rexpect::session::{Options, PtySession, spawn_with_options};

use crate::support::Folder;

fn open(folder: &Folder) -> PtySession {
    let mut command = folder.command("stty rows 40 cols 100; exec plait db");
    command.env("TERM", "xterm");
    let mut shell =
        spawn_with_options(command, Options { timeout_ms: Some(60_000), strip_ansi_escape_codes: true }).unwrap();
    shell.exp_string("plait> ").unwrap();
    shell
}

#[track_caller]
fn enter(shell: &mut PtySession, keys: &str, expected: &str) {
    shell.send(keys).and_then(|_| shell.flush()).unwrap();
    shell.exp_string(expected).unwrap();
    shell.exp_string("plait> ").unwrap();
}

#[test]
fn a_conversation() {
    let folder = Folder::new();
    let mut shell = open(&folder);
    // A shell that has not written keeps no writer out.
    folder.ok("plait run db --busy-timeout 0s -c 'node Lighthouse { metres: Int }'");
    enter(&mut shell, ".schema\r", "metres: Int");
    enter(&mut shell, "SPAWN Lightho\t {\rmet\t = 40 + 2 };\r", "1 node created");
    enter(&mut shell, "MATCH (l:Lighthouse) RETURN l.metres;\r", "       42 ");
    enter(&mut shell, ".mode jsonl\r", "\n");
    enter(&mut shell, "\x1b[A\x1b[A\r", r#"{"l.metres":42}"#);
    enter(&mut shell, "MATCH l: Lighthuse RETURN l;\r", "^^^^^^^^^");

    shell.send_line("RETURN 'be' + 'gun' AS state; MATCH (l) SET l.metres = 0 WITH l UNWIND range(1, 1000000) AS a UNWIND range(1, 1000000) AS b RETURN max(a + b);").unwrap();
    shell.exp_string("begun").unwrap();
    std::thread::sleep(std::time::Duration::from_millis(300));
    enter(&mut shell, "\x03", "cancelled");
    enter(&mut shell, "MATCH (l) RETURN l.metres AS after;\r", r#"{"after":42}"#);
    shell.send_control('d').unwrap();
    shell.exp_eof().unwrap();
    assert!(folder.read("history").contains(".schema"));
}

#[test]
fn piped_input_goes_on_after_an_error_and_ends_with_a_failure() {
    let folder = Folder::with(&[
        ("in", ".mode csv\nRETURN 'a;\nb' AS s;\nRETURN x;\n.read more\nRETURN 3 AS n"),
        ("more", "RETURN 2 AS n"),
    ]);
    let outcome = folder.attempt("plait db < in");
    assert_eq!((outcome.status, &*outcome.out), (1, "s\n\"a;\nb\"\nn\n2\nn\n3\n"));
}

#[test]
fn a_statement_ends_where_its_language_says() {
    let script = ".mode csv
CREATE (:Post)-[:to]->(:Post);
MATCH (a)-->(b) RETURN count(*) AS n;
.mode jsonl
USE main MATCH (a)<--(b)--(c) RETURN count(*) AS n; -- one edge; not two
.mode csv
MATCH (a)-->(b) RETURN oops oops;
.mode jsonl
MATCH p: Post --> no end yet;
  RETURN COUNT(p) AS n;
.quit
RETURN 9 AS n;";
    let outcome = Folder::with(&[("in", script)]).attempt("plait db < in");
    assert_eq!(outcome.out, "n\n1\n{\"n\":0}\n{\"n\":2}\n", "{}", outcome.err);
}

#[test]
fn a_mistyped_command_makes_no_database() {
    let folder = Folder::new();
    assert!(folder.ok("plait exprot").err.contains("did you mean `plait export`"));
    folder.ok("echo .help | plait status");
    assert_eq!(folder.names(), [""; 0]);
    folder.ok("plait new.plait; plait ./other; echo 'CREATE (:A);' | plait dumps");
    assert_eq!(folder.names(), ["dumps", "new.plait", "other"]);
}

#[test]
fn a_mistyped_statement_swallows_no_later_one() {
    let folder = Folder::with(&[("input", "MATC (a)-->(b) RETURN a;\nCREATE (:B);\nRETURN (1;\nCREATE (:B);\n")]);
    folder.fails("plait db < input", &["MATC"]);
    assert_eq!(folder.rows("MATCH (b:B) RETURN count(b)"), ["2"]);
}

#[test]
fn a_newcomer_gets_help_a_second_prompt_few_rows_and_a_way_out() {
    let folder = Folder::new();
    let mut shell = open(&folder);
    enter(&mut shell, "help\r", ".schema");
    shell.send("UNWIND range(1, 5000) AS n\r").and_then(|_| shell.flush()).unwrap();
    shell.exp_string("...> ").unwrap();
    enter(&mut shell, "RETURN n;\r", "The first 100 of 5000 rows");
    enter(&mut shell, ".rows all\r", "\n");
    enter(&mut shell, "UNWIND range(1, 150) AS n RETURN n * 1000 AS n;\r", "150000");
    shell.send_line("exit").unwrap();
    shell.exp_eof().unwrap();
}

#[test]
fn a_piped_word_is_a_command_only_between_statements() {
    let folder = Folder::with(&[("in", ".mode csv\nWITH 1 AS exit RETURN\nexit\n;\nexit\nRETURN 2 AS n;")]);
    assert_eq!(folder.ok("plait db < in").out, "exit\n1\n");
}
