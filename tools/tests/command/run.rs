//! `plait run`, the commands on whole files, and the commands in the docs.

use crate::support::Folder;

#[test]
fn each_format_prints_the_rows() {
    let folder = Folder::new();
    let print = |format| {
        folder.ok(&format!(r#"plait run db --format {format} --param n=2 -c 'RETURN $n AS n, "=a\u001b" AS s'"#)).out
    };
    assert_eq!(print("csv"), "n,s\n2,'=a\u{1b}\n");
    assert_eq!(print("jsonl"), "{\"n\":2,\"s\":\"=a\\u001b\"}\n");
    assert_eq!(print("json"), "[\n{\"n\":2,\"s\":\"=a\\u001b\"}\n]\n");
    assert!(print("table").contains("=a\\u{1b}"));
    assert_eq!(folder.names(), [""; 0], "a query must not create a file");
}

#[test]
fn an_error_shows_its_place_and_stops_the_script() {
    let folder = Folder::with(&[("s.mew", "node Cup;\nSPAWN Cup;\nSPAWN Cupp;\nSPAWN Cup")]);
    folder.fails("plait run db s.mew", &["name error", "s.mew, line 3, column 7", "      ^^^^", "did you mean 'Cup'"]);
    assert_eq!(folder.rows("MATCH c: Cup RETURN COUNT(c)"), ["1"]);
    folder.fails("plait run db -c 'BEGIN SPAWN Cup'", &["never committed"]);
    assert_eq!(folder.attempt("plait run db --format yaml").status, 2);
}

#[test]
fn a_closed_output_ends_quietly() {
    let outcome = Folder::new()
        .ok("(plait run db --format csv -c 'UNWIND range(1, 9000000) AS i RETURN i'; echo $? >&2) | head -n 1");
    assert!(outcome.out == "i\n" && outcome.err.ends_with("empty\n0\n"), "{}", outcome.err);
}

#[test]
fn commands_that_read_create_no_file() {
    let folder = Folder::new();
    for command in
        ["dump db", "check db", "info db", "compact db", "backup db copy", "export db out", "extract db part"]
    {
        folder.fails(&format!("plait {command}"), &["'db'"]);
    }
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn dump_and_restore_never_overwrite_unasked() {
    let folder = Folder::new();
    folder.ok("plait run old -c 'CREATE (:A {x: 1})-[:R]->()'; plait dump old -o d.gz; plait restore db d.gz");
    assert_eq!(folder.ok("plait dump db").out, folder.ok("gzip -dc d.gz").out);
    folder.fails("plait restore db d.gz", &["already exists"]);
    folder.fails("plait dump db -o d.gz", &["already exists"]);
    folder.fails("plait dump db -o db --force", &["database itself"]);
    folder.fails("plait dump db | head -n 3 | plait restore cut -", &["ine 4"]);
    assert_eq!(folder.names(), ["d.gz", "db", "old"]);
    assert_eq!(folder.ok("plait check db").out, "ok\n");
    assert!(folder.ok("plait info db").out.starts_with("format version 1"));
}

#[test]
fn extract_and_merge_carry_a_graph_once() {
    let folder = Folder::new();
    folder.ok("plait run all -c 'UNWIND [1, 2, 3] AS k CREATE (:N {k: k})-[:R]->(:M {k: k})'");
    folder.ok("plait extract all part --nodes 'n.k > 1'");
    for report in ["4 nodes created, 2 edges created\n", "Nothing changed\n"] {
        assert_eq!(folder.ok("plait merge db part --key N.k --key M.k").err, report);
    }
}

#[test]
fn each_help_has_an_example() {
    let folder = Folder::new();
    let help = folder.ok("plait --help").out;
    let commands =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).map_while(|line| line.split_whitespace().next());
    let commands: Vec<&str> = commands.filter(|command| *command != "help").collect();
    assert!(commands.len() > 10);
    for command in commands {
        assert!(folder.ok(&format!("plait {command} --help")).out.contains("Example:"));
    }
    assert!(folder.ok("plait completions bash").out.contains("--skip-bad"));
}

#[test]
fn the_tutorial_runs() {
    assert!(run_page(include_str!("../../../docs/tutorial.md")) > 3);
}

#[test]
fn the_example_of_an_import_runs() {
    let (_, from_example) = include_str!("../../../docs/import.md").split_once("## Tables with keys").unwrap();
    assert_eq!(run_page(from_example), 1);
}

/// A `text` block holds what the `sh` block before it prints. Returns how many there are.
fn run_page(page: &str) -> usize {
    let folder = Folder::new();
    let mut printed = String::new();
    let mut compared = 0;
    for (kind, block) in page.split("```").filter_map(|block| block.split_once('\n')) {
        match kind {
            "sh" => printed = folder.ok(&format!("exec 2>&1\n{block}")).out,
            "text" => {
                assert_eq!(printed, block);
                compared += 1;
            }
            _ => {}
        }
    }
    compared
}

#[test]
fn a_name_that_is_nearly_right_gets_a_hint() {
    let folder = Folder::new();
    folder.ok("plait run db -c \"CREATE (:Person {name: 'Ada'})-[:KNOWS {since: 1}]->(:Person)\"");
    let hints = |query: &str| folder.ok(&format!("plait run db -c '{query}'")).err;
    assert_eq!(
        hints("MATCH (p:Persn) RETURN p"),
        "hint: Nothing has the label or type 'Persn'; did you mean 'Person'?\n"
    );
    assert!(
        hints("MATCH ()-[r:knows]->() RETURN r.sinse").contains("'KNOWS'?\nhint: Nothing has the property 'sinse'")
    );
    assert!(hints("MATCH (p:Person {Name: 1}) RETURN p").contains("did you mean 'name'"));
    assert_eq!(hints("MATCH (p:Robot) WITH p, {nam: 1} AS m RETURN p.name, p.height, m.nam"), "");
    assert_eq!(hints("CREATE (:Persons {names: 2}); MATCH (p:Persons) RETURN p.names"), "");
}

#[test]
fn a_statement_in_place_of_a_file_is_pointed_to_its_flag() {
    Folder::new().fails("plait run db 'MATCH (n) RETURN n'", &["put -c before it"]);
}
