//! The headers and the cells of delimited text.

use crate::support::Folder;

const ALL: &str = "MATCH (n) RETURN properties(n)";

/// What the import says, and the nodes that it makes.
#[track_caller]
fn imported(text: &str, flags: &str) -> (String, Vec<String>) {
    let folder = Folder::with(&[("n", text)]);
    (folder.ok(&format!("plait import db --nodes T=n {flags}")).err, folder.rows(ALL))
}

#[track_caller]
fn column(name: &str, cells: &[&str]) -> String {
    let rows: String = cells.iter().zip(1..).map(|(cell, at): (_, u32)| format!("{at},{cell}\n")).collect();
    let folder = Folder::with(&[("n", &format!("at,{name}\n{rows}"))]);
    folder.ok("plait import db --nodes T=n");
    folder.rows(&format!("MATCH (n) WITH n ORDER BY n.at RETURN [own IN collect(n) | own.{name}]")).concat()
}

#[test]
fn what_only_looks_like_a_number_stays_text() {
    assert_eq!(column("host", &["10.100.200.111"]), r#"["10.100.200.111"]"#);
    assert_eq!(column("version", &["1.9", "1.10"]), r#"["1.9", "1.10"]"#);
    assert_eq!(column("phone", &["+44123", "+1555"]), r#"["+44123", "+1555"]"#);
    assert_eq!(column("gene", &["12E3", "7"]), r#"["12E3", "7"]"#);
    assert_eq!(column("price", &["1.9", "1.10", "1e3", "-inf"]), "[1.9, 1.1, 1000.0, -Infinity]");
    assert_eq!(column("vote", &["+1", "-1"]), "[1, -1]");
    assert_eq!(column("people", &["1.234.567", "12.000"]), "[1234567, 12000]");
}

#[test]
fn null_words_are_null_only_among_values() {
    assert_eq!(column("x", &["1", "NA", "\\N", "NaN"]), "[1, null, null, null]");
    assert_eq!(column("x", &["1.5", "NaN"]), "[1.5, null]");
    assert_eq!(column("x", &["true", "N/A"]), "[true, null]");
    assert_eq!(column("x", &["2024-01-31", "NULL"]), "[2024-01-31, null]");
    assert_eq!(column("x", &["DE", "NA"]), r#"["DE", "NA"]"#);
    for header in ["x", "x:int"] {
        assert!(imported(&format!("id,{header}\n1,2\n2,NA\n"), "").0.contains("'x' has NA, which is read as null"));
    }
    assert_eq!(imported("x,y\n-,a\n2,-\n", "--null -").1, ["{x: 2}", r#"{y: "a"}"#]);
    assert_eq!(imported("x\n1\nNA\n", "--type x=string").1, [r#"{x: "1"}"#, r#"{x: "NA"}"#]);
}

#[test]
fn commas_in_one_column_do_not_decide_another() {
    let folder = Folder::with(&[("n", "zones;km\n1,2;1.250\n")]);
    folder.fails("plait import db --nodes T=n", &["'km'", "--decimal point"]);
    folder.ok("plait import db --nodes T=n --decimal point");
    assert_eq!(folder.rows(ALL), [r#"{km: 1.25, zones: "1,2"}"#]);
    assert_eq!(imported("cost;km\n1.234,5;1.250\n", "").1, ["{cost: 1234.5, km: 1250}"]);
}

#[test]
fn a_name_with_a_colon_is_a_name() {
    let (_, nodes) = imported("rdfs:label,osm:id,survey:date\na,1,b\n", "");
    assert_eq!(nodes, [r#"{`osm:id`: 1, `rdfs:label`: "a", `survey:date`: "b"}"#]);
    assert_eq!(
        imported("born:date,at:point\n2024-01-31,\"{x:1, y:2}\"\n", "").1,
        ["{at: point({x: 1.0, y: 2.0, crs: 'cartesian'}), born: 2024-01-31}"]
    );
}

#[test]
fn quotes_lose_nothing() {
    assert_eq!(imported("id,t\r\n1,\"a\r\nb\"\r\n", "").1, [r#"{id: 1, t: "a\r\nb"}"#]);
    assert_eq!(imported("id,t\n1,\"a \\\"b\\\"\"\n", "").1, [r#"{id: 1, t: "a \"b\""}"#]);
    assert_eq!(imported("id,t\n1,\"Big\" Joe\n", "").1, [r#"{id: 1, t: "\"Big\" Joe"}"#]);
    assert_eq!(imported("id, t\n1, \"a, b\"\n", "").1, [r#"{id: 1, t: "a, b"}"#]);
    assert_eq!(imported("id\tt\n1\t\"a\n2\tb\"\n", "").1.len(), 2);
}

#[test]
fn a_quote_that_goes_wrong_late_in_a_file_names_its_flag() {
    for (separator, late, flag) in [
        (",", "1,\"a \\\"b\\\" c\"", "--quote backslash"),
        ("\t", "1\t\"a\n2\tb\"", "--quote none"),
        (",", "1,\"a", "--quote none"),
    ] {
        let start = format!("1{separator}{}\n", "x".repeat(1000)).repeat(300);
        let folder = Folder::with(&[("n", &format!("id{separator}t\n{start}{late}\n"))]);
        folder.fails("plait import db --nodes T=n", &["line 302", flag]);
        folder.ok(&format!("plait import db --nodes T=n {flag}"));
    }
}

#[test]
fn a_first_row_of_data_is_not_taken_for_a_header() {
    for text in [
        "1,Ash\n2,Birch\n",
        "Ash,4.5\nBirch,6\n",
        "Q1,Ash\nQ20,Birch\n",
        "Ash,York\nBirch,York\n",
        "1::Ash\n2::Birch\n",
    ] {
        let (said, nodes) = imported(text, "");
        assert!(nodes.len() == 2 && said.contains("no header"), "{text}: {said}");
    }
    assert_eq!(imported("country,2019\nChad,3\n", "").1, [r#"{`2019`: 3, country: "Chad"}"#]);
    assert_eq!(imported("Ash,4\n", "--columns name,age").1, [r#"{age: 4, name: "Ash"}"#]);
    assert_eq!(imported("a,b\nc,d\ne,f\n", "--skip-lines 1 --header --rename c=x").1, [r#"{d: "f", x: "e"}"#]);

    let folder = Folder::with(&[("e", "Ash,Birch\nCedar,Elm\n"), ("triples", "a\tlikes\tb\nb\tlikes\tc\n")]);
    folder.fails("plait import db --edges r=e", &["--no-header"]);
    folder.fails("plait import db --edges triples", &["--columns source,:TYPE,target"]);
    folder.ok("plait import db --edges r=e --no-header --edges triples --columns source,:TYPE,target");
    assert_eq!(folder.rows("MATCH ()-[r]->() RETURN type(r), count(*)"), [r#""likes", 2"#, r#""r", 2"#]);
}

#[test]
fn rows_are_filled_only_where_short_ones_are_a_habit() {
    assert_eq!(imported("a,b,c\n1,x\n2,y,z\n", "").1.len(), 2);
    for cut in ["a,b,c\n1,x,y\n2,x\n", "a,b,c\n1,broken\nline,y\n2,x,y\n"] {
        Folder::with(&[("n", cut)]).fails("plait import db --nodes T=n", &["short", "--skip-bad"]);
    }
}

#[test]
fn parts_are_one_table() {
    let folder = Folder::with(&[("p-1", "id,x\n1,2\n"), ("p-2", "x,id,y\n2.5,2,a\n"), ("p-3", "")]);
    folder
        .ok("mkdir -p d/year=2024; cp p-1 d/year=2024; touch d/_SUCCESS; plait import db --nodes 'T=p-*' --nodes U=d");
    assert_eq!(folder.rows(ALL), ["{id: 1, x: 2, year: 2024}", "{id: 1, x: 2.0}", r#"{id: 2, x: 2.5, y: "a"}"#]);
    folder.fails("printf 'id,x\\n3,4\\n5,6,7' > p-3; plait import db --nodes 'T=p-*'", &["p-3, line 3"]);
    folder.fails("plait import db --nodes 'T=q-*'", &["no file matches"]);
}

#[test]
fn a_header_stays_one_however_it_looks() {
    assert_eq!(imported("gene,0,1\nBRCA,0.5,0.2\n", "").1, [r#"{`0`: 0.5, `1`: 0.2, gene: "BRCA"}"#]);
    assert_eq!(imported("% share,x\n3,a\n", "").1, [r#"{`% share`: 3, x: "a"}"#]);
    assert_eq!(
        imported("\"x\" \"y\"\n\"1\" \"a b\" 5\n\"2\" \"c\" 3\n", "").1,
        [r#"{x: "a b", y: 5}"#, r#"{x: "c", y: 3}"#]
    );
    assert_eq!(imported("0 1\n1 1\n", "").1.len(), 2);
    assert_eq!(imported("ship\nApollo 11\nApollo 12\n", "").1, [r#"{ship: "Apollo 11"}"#, r#"{ship: "Apollo 12"}"#]);
    assert_eq!(imported("text\nso on\nso on\n", "").1.len(), 2);

    let folder = Folder::with(&[
        ("h", "word,pos\n"),
        ("a", "word,noun\nrun,verb\n"),
        ("e", "source,target\nx,y\n"),
        ("f", "src,dst\nz,w\n"),
    ]);
    folder.fails("plait import db --edges r=e,f", &["other names"]);
    folder.ok("plait import db --nodes T=h,a");
    assert_eq!(folder.rows("MATCH (n) RETURN n.word, n.pos"), [r#""run", "verb""#, r#""word", "noun""#]);
}
