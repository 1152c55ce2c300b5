//! Cypher's LOAD CSV, which reads through the command.

use crate::support::Folder;

fn load(options: &str, location: &str) -> String {
    format!(
        r#"plait run db -c "LOAD CSV {options} FROM '{location}' AS row CREATE (:Row {{cells: [row.name, row.note]}})""#
    )
}

#[test]
fn cells_are_text_or_null() {
    let folder = Folder::with(&[("isles.csv", "\u{feff}name,note\r\nAsk,\"a, b\"\r\n007,\r\nBru\r\n")]);
    folder.ok("gzip -k isles.csv");
    for location in
        ["isles.csv", "file:///isles.csv", "isles.csv.gz", &format!("file://{}", folder.path("isles.csv").display())]
    {
        folder.ok(&load("WITH HEADERS", location));
        let rows = folder.rows("MATCH (r:Row) RETURN r.cells");
        assert_eq!(rows, [r#"["007", null]"#, r#"["Ask", "a, b"]"#, r#"["Bru", null]"#], "{location}");
        folder.ok("plait run db -c 'MATCH (r:Row) DELETE r'");
    }
}

#[test]
fn rows_without_a_header_are_lists_and_can_be_batched() {
    let folder = Folder::with(&[("n.csv", "1;a\n2;b\n3;c")]);
    let create = "CALL (row) { CREATE (:N {k: toInteger(row[0]), v: row[1]}) } IN TRANSACTIONS OF 2 ROWS";
    folder.ok(&format!(r#"plait run db -c "LOAD CSV FROM 'n.csv' AS row FIELDTERMINATOR ';' {create}""#));
    assert_eq!(folder.rows("MATCH (n:N) RETURN n.k, n.v"), [r#"1, "a""#, r#"2, "b""#, r#"3, "c""#]);
}

#[test]
fn a_bad_file_is_named_and_nothing_is_loaded() {
    let folder = Folder::with(&[("open.csv", "name,note\na,b\nc,\"d\ne,f\n"), ("wide.csv", "name,note\na,b\nc,d,e\n")]);
    folder.fails(&load("WITH HEADERS", "open.csv"), &["open.csv", "line 3", "never closed"]);
    folder.fails(&load("WITH HEADERS", "wide.csv"), &["wide.csv", "line 3", "more cells"]);
    folder.write("escaped.csv", "name,note\n\"a \\\"b\\\" c\",d");
    folder.fails(&load("WITH HEADERS", "escaped.csv"), &["line 2", "closing quote"]);
    folder.write("twice.csv", "name,name\na,b");
    folder.fails(&load("WITH HEADERS", "twice.csv"), &["two columns are called 'name'"]);
    folder.fails(&load("WITH HEADERS", "none.csv"), &["none.csv"]);
    folder.fails(&load("WITH HEADERS", "."), &["no plain file"]);
    folder.fails(&load("WITH HEADERS", "https://example.invalid/a.csv"), &["only local files"]);
    assert_eq!(folder.rows("MATCH (n) RETURN count(n)"), ["0"]);
}

#[test]
fn the_pipe_reads_files_only_when_allowed() {
    let folder =
        Folder::with(&[("a.csv", "tide\n"), ("request", r#"{"query": "LOAD CSV FROM 'a.csv' AS row RETURN row"}"#)]);
    assert!(folder.ok("plait pipe db < request").out.contains("LOAD CSV is turned off"));
    assert!(folder.ok("plait pipe db --allow-load < request").out.contains(r#"["tide"]"#));
}
