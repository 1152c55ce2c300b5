//! `plait import`.

use crate::support::Folder;

const NODES: &str = include_str!("../samples/shops.csv");
const EDGES: &str = include_str!("../samples/near.csv");
const SCHEMA: &str =
    "node Shop { id: Int [unique], name: String, price: Float, since: Timestamp, open: Bool, code: String }
                      edge near(source: Shop, target: Shop) { metres: Int }";
const IMPORT: &str = "plait import db --nodes Shop=n --edges near=e";
const EVERYTHING: &str = "MATCH (n) OPTIONAL MATCH (n)-[r]->(m) RETURN n.id, n.name, n.price, n.since.month, n.since.day, n.open, n.code, r.metres, m.id";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn files_as_people_save_them_give_the_same_graph() {
    let german = "ID;Name;Price;Since;Open;Code\n1;Café Ola;1,5;31.01.2024;TRUE;007\n2;\"Bar, \"\"Z\"\"\";1.234,25;03.02.2023;FALSE;NA\n3;a\\n;;;;\n";
    let lines = r#"{"id": 1, "name": "Café Ola", "price": 1.5, "since": {"$date": "2024-01-31"}, "open": true, "code": "007"}
                   {"id": 2, "name": "Bar, \"Z\"", "price": 1234.25, "since": {"$date": "2023-02-03"}, "open": false, "code": "NA"}
                   {"id": 3, "name": "a\\n", "code": null}"#;
    let with = |separator: &str| NODES.replace(',', separator).replace(&format!("Bar{separator}"), "Bar,");
    let variants: Vec<(Vec<u8>, &str)> = vec![
        (NODES.into(), ""),
        (format!("\u{FEFF}{}", NODES.replace('\n', "\r\n")).into(), ""),
        (NODES.replace('\n', "\r").into(), ""),
        (utf16(&format!("\u{FEFF}{}", with("\t")), u16::to_le_bytes), "UTF-16LE"),
        (utf16(NODES, u16::to_be_bytes), "UTF-16BE"),
        (NODES.chars().map(|c| c as u8).collect(), "windows-1252"),
        (format!("sep=|\n{}", with("|")).into(), "|"),
        (format!("Shops of the old town\n\n{}\n,,,,,\n\n", NODES.replace("\n2", "\n\n2")).into(), "above the header"),
        (NODES.replace("2024-01-31", "1/31/2024").replace("2023-02-03", "2/3/2023").into(), "months first"),
        (NODES.replace("007", "\"=\"\"007\"\"\"").trim_end().into(), ""),
        (NODES.replace("2024-01-31", "31-Jan-2024").replace("2023-02-03", "\"February 3, 2023\"").into(), ""),
        (german.into(), "decimal commas"),
        (lines.into(), ""),
    ];
    for (schema, (bytes, remark)) in
        ["", SCHEMA].into_iter().flat_map(|schema| variants.iter().map(move |variant| (schema, variant)))
    {
        let folder = Folder::with(&[("e", EDGES), ("schema", schema)]);
        folder.write("n", bytes);
        let err = folder.ok(&format!("plait run db schema; gzip e; mv e.gz e; {IMPORT}")).err;
        // With no schema, attributes are named as the header spells them.
        let is_capital = schema.is_empty() && bytes.starts_with(b"ID");
        let query = ["ID", "Name", "Price", "Since", "Open", "Code"].iter().filter(|_| is_capital);
        let query = query.fold(EVERYTHING.to_owned(), |query, name| {
            query.replace(&format!(".{}", name.to_lowercase()), &format!(".{name}"))
        });
        let expected = [
            r#"1, "Café Ola", 1.5, 1, 31, true, "007", 30, 2"#,
            r#"2, "Bar, \"Z\"", 1234.25, 2, 3, false, "NA", null, 3"#,
            r#"3, "a\\n", null, null, null, null, null, null, null"#,
        ];
        assert_eq!(folder.rows(&query), expected, "{}", String::from_utf8_lossy(bytes));
        assert!(err.contains(remark), "{remark} is not in {err}");
    }
}

#[test]
fn an_ambiguous_column_names_the_flag_that_settles_it() {
    let folder = Folder::with(&[("n", "id,day\n1,1/2/2024\n2,3/4/2024\n")]);
    folder.fails("plait import db --nodes A=n", &["'day'", "--dates"]);
    assert_eq!(folder.names(), ["n"]);
    folder.ok("plait import db --nodes A=n --dates dmy");
    assert_eq!(folder.rows("MATCH (n) RETURN n.day"), ["2024-02-01", "2024-04-03"]);
}

#[test]
fn a_spreadsheets_day_number_is_not_taken_for_milliseconds() {
    let folder = Folder::with(&[("n", "id,since\n1,45322\n"), ("ms", "id,since:int\n1,45322\n"), ("schema", SCHEMA)]);
    folder.fails("plait run db schema; plait import db --nodes Shop=n", &["line 2", "'since'", "spreadsheet", ":int"]);
    folder.ok("plait import db --nodes Shop=ms");
    assert_eq!(folder.rows("MATCH (n) RETURN n.since"), ["1970-01-01T00:00:45.322Z"]);
}

#[test]
fn a_word_that_makes_a_column_text_is_named() {
    let folder = Folder::with(&[("n", "item,price\na,1\nb,n/a\nc,3\nd,4.5\n")]);
    assert!(
        folder
            .ok("plait import db --nodes A=n")
            .err
            .contains(r#"'price' is mostly numbers, but is kept as text because of "n/a""#)
    );
}

#[test]
fn what_python_writes_loads() {
    let nodes = "{\"id\": 0, \"x\": NaN, \"s\": \"\\\"NaN\"}\n{\"id\": 12, \"x\": -Infinity}\n";
    let folder =
        Folder::with(&[("n", nodes), ("e", "source,target\n0.0,12.0\n"), ("bad", &format!("// nodes\n{nodes}"))]);
    folder.fails("plait import db --nodes A=bad", &["line 1", "// nodes"]);
    folder.ok("plait import db --nodes A=n --edges r=e");
    assert_eq!(folder.rows("MATCH (a)-->(b) RETURN a.x, a.s, b.x"), [r#"NaN, "\"NaN", -Infinity"#]);
}

#[test]
fn a_bad_row_names_its_place_and_nothing_is_stored() {
    // Enough good rows come first that they are loaded column by column.
    let many: String = (10..9000).map(|id| format!("{id},\n")).collect();
    let links: String = (10..9000).map(|id| format!("{id},10\n")).collect();
    for (node, edge, parts) in [
        ("1,cheap", "", ["n, line 8992", "column 2 ('price')", "cheap"]),
        ("77,1.0", "", ["n, line 8992", "column 1 ('id')", "77"]),
        ("", "10,9", ["e, line 8992", "column 2 ('target')", "\"9\""]),
        ("1,2,3", "", ["n, line 8992", "3 cells", "has 2"]),
    ] {
        let folder = Folder::with(&[
            ("n", &format!("id,price\n{many}{node}")),
            ("e", &format!("source,target\n{links}{edge}")),
            ("schema", SCHEMA),
        ]);
        folder.fails(&format!("plait run db schema; {IMPORT}"), &parts);
        assert_eq!(folder.rows("MATCH (n) RETURN count(n)"), ["0"]);
        assert!(folder.ok(&format!("{IMPORT} --skip-bad bad")).err.contains("1 bad row"));
        assert_eq!(
            folder.rows("MATCH (n) OPTIONAL MATCH (n)-[r]->() RETURN count(n), count(r), sum(n.price)"),
            ["8990, 8990, 0"]
        );
        assert!(folder.read("bad").contains(",8992,"));
        folder.ok("plait check db");
    }
}

#[test]
fn the_schema_is_enforced_and_no_rule_fires() {
    let schema = "node N { id: Int [unique], seen: Bool } edge e(a: N, b: N) [acyclic] edge w(about: e, x: Int)
                  rule r: n: N => SET n.seen = true
                  constraint c: w(e, x) => x > 0";
    let folder =
        Folder::with(&[("s", schema), ("n", "id\n1\n2\n"), ("e", "_id,a,b\nk,1,2\n"), ("loop", "a,b\n1,2\n2,1\n")]);
    folder.fails("plait run db s; plait import db --nodes N=n --edges e=loop", &["acyclic"]);
    folder.fails("printf 'about,x\\nk,0' > w; plait import db --nodes N=n --edges e=e --edges w=w", &["'c'"]);
    folder.ok("printf 'about,x\\nk,5' > w; plait import db --nodes N=n --edges e=e --edges w=w");
    assert_eq!(folder.rows("MATCH a: N, e(a, _) AS e, w(e, x) RETURN a.id, a.seen, x"), ["1, null, 5"]);
}

#[test]
fn neo4j_files_load_untouched() {
    let (head, kilns) = include_str!("../samples/kilns.csv").split_once('\n').unwrap();
    let folder = Folder::with(&[
        ("head", head),
        ("kilns", kilns),
        ("pots", "code:ID(Pot),glazed:boolean\n1,true\nb2,false\n"),
        ("fired", ":START_ID(Kiln),hours:float,:END_ID(Pot),:TYPE\n1,8,1,FIRED\n1,2.5,b2,DRIED\n"),
    ]);
    folder.ok("plait import db --nodes=Kiln:Tool=head,kilns --nodes=Pot=pots --relationships=fired");
    assert_eq!(
        folder.rows("MATCH (k:Kiln:Tool:Gas:Hot) RETURN properties(k)"),
        [r#"{heat: [900, 1200], name: "Big", no: 1}"#]
    );
    assert_eq!(
        folder.rows("MATCH (:Kiln)-[r]->(p) RETURN type(r), r.hours, p.code, p.glazed"),
        [r#""DRIED", 2.5, "b2", false"#, r#""FIRED", 8.0, "1", true"#]
    );
}

#[test]
fn gremlin_files_load_untouched() {
    let nodes = "~id,~label,name:string,metres:int\n1,hut,Low,800\n2,peak,High,2400\n";
    let folder = Folder::with(&[("n", nodes), ("e", "~id,~from,~to,~label,hours:double\n9,1,2,trail,3\n")]);
    folder.ok("plait import db --nodes n --edges e");
    assert_eq!(folder.rows("MATCH a: hut, b: peak, trail(a, b) AS t RETURN a.id, b.metres, t.hours"), ["1, 2400, 3.0"]);
}

#[test]
fn graphml_loads_with_its_types_and_defaults() {
    let folder = Folder::with(&[(
        "g",
        r#"<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
           <key id="d0" for="node" attr.name="size" attr.type="long"><default>3</default></key>
           <key id="d1" for="edge" attr.name="w" attr.type="double"/>
           <graph edgedefault="directed"><node id="a&amp;b"><data key="d0">5</data></node><node id="c"/>
           <edge source="a&amp;b" target="c"><data key="d1">2</data></edge></graph></graphml>"#,
    )]);
    folder.ok("plait import db g");
    assert_eq!(folder.rows("MATCH (a)-[r]->(b) RETURN a.id, a.size, r.w, b.size"), [r#""a&b", 5, 2.0, 3"#]);
}

/// Lines without quotes are split by a quicker way, and cells that are digits are kept as numbers until they are stored.
#[test]
fn a_long_file_reads_the_same_before_and_after_its_first_quote() {
    let schema = "node Part { id: Int [unique], code: String, weight: Float, note: String }";
    let line = |id: usize| {
        let note = if id == 9000 { "\"two\nlines\"" } else { "0" };
        format!("{id},{id:04},{id},{note}\n{}", if id.is_multiple_of(1000) { "\n" } else { "" })
    };
    let parts = format!("id,code,weight,note\n{}", (1..=12_000).map(line).collect::<String>());
    let folder = Folder::with(&[("schema", schema)]);
    folder.ok("plait run db schema");
    for (id, line) in [(5001, "line 5007"), (11_001, "line 11014")] {
        folder.write("n", parts.replace(&format!(",{id},0\n"), ",heavy,0\n"));
        folder.fails("plait import db --nodes Part=n", &[line, "heavy"]);
    }

    folder.write("n", parts);
    folder.ok("plait import db --nodes Part=n");
    let some = "MATCH (p:Part) WHERE p.id IN [7, 4321, 9000, 12000] RETURN p.code, p.weight, p.note";
    let expected = [
        r#""0007", 7.0, "0""#,
        r#""12000", 12000.0, "0""#,
        r#""4321", 4321.0, "0""#,
        r#""9000", 9000.0, "two\nlines""#,
    ];
    assert_eq!(folder.rows(some), expected);
    assert_eq!(folder.rows("MATCH (p:Part) RETURN count(*), sum(p.id)"), ["12000, 72006000"]);
}
