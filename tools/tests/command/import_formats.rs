//! Formats other than delimited text.

use std::io::Write;
use std::sync::Arc;

use arrow_array::*;
use serde_json::json;

use crate::support::Folder;

const ALL: &str = "MATCH (n) RETURN properties(n)";

pub fn write_parquet(folder: &Folder, name: &str, columns: Vec<(&str, ArrayRef)>) {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    folder.write(name, writer.into_inner().unwrap());
}

fn zipped(files: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, text) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn what_is_not_read_is_refused_by_name() {
    let folder = Folder::with(&[("n.csv", "id\n1\n")]);
    folder.ok("tar cf tar n.csv; gzip tar; plait run other.plait -c 'CREATE ()'; plait dump other.plait -o dump");
    folder.write("zip", zipped(&[("n.csv", "id\n1\n")]));
    for (content, name) in [
        ("SQLite format 3\0\x10\0", "SQLite"),
        ("<?xml version='1.0'?>\n<!-- a <b> -->\n<gexf></gexf>", "GEXF"),
        ("<html><body>404</body></html>", "HTML"),
        ("graph [\n  node [ id 1 ]\n]", "GML"),
        ("digraph {\n a -> b\n}", "DOT"),
        ("<urn:a> <urn:p> \"b\" .\n", "RDF"),
        ("*Vertices 2\n1 \"a\"\n", "Pajek"),
        ("%%MatrixMarket matrix\n3 3 1\n1 2 1\n", "Matrix Market"),
        ("CREATE TABLE t (a, b);\n", "SQL"),
        ("\x01\x02\0\0\0\x03\x04\0", "binary"),
    ] {
        folder.write("f", content);
        folder.fails("plait import db --nodes T=f", &[name]);
    }
    for (file, name) in
        [("tar.gz", "tar archive"), ("zip", "zip archive"), ("other.plait", "plait merge"), ("dump", "plait restore")]
    {
        folder.fails(&format!("plait import db --edges T={file}"), &[name]);
    }
    assert!(!folder.path("db").exists());
}

#[test]
fn unpacking_meets_a_limit() {
    let folder = Folder::new();
    folder.ok("(echo text; yes word | head -n 100000) | gzip > n");
    folder.fails("plait import db --nodes T=n --max-unpacked 100KiB", &["limit", "--max-unpacked"]);
    folder.fails("plait import db --nodes T=n --max-unpacked 100KiB --encoding latin1", &["limit"]);
    folder.ok("plait import db --nodes T=n --max-unpacked 1MiB");
}

#[test]
fn a_whole_graph_loads_from_one_file() {
    let apoc_nodes = r#"{"type":"node","id":"7","labels":["T"],"properties":{"name":"a"}}
{"type":"node","id":"8","labels":["T"],"properties":{"name":"b"}}"#;
    for text in [
        r#"{"nodes": [{"id": 5, "name": "a"}, {"id": 0, "name": "b"}], "edges": [{"source": 5, "target": 0, "w": 2}]}"#,
        r#"{"nodes": [{"name": "b"}, {"name": "a"}], "links": [{"source": 1, "target": 0, "w": 2}]}"#,
        r#"{"elements": {"nodes": [{"data": {"id": "x", "name": "a"}}, {"data": {"id": "y", "name": "b"}}],
                         "edges": [{"data": {"source": "x", "target": "y", "w": 2}}]}}"#,
        &format!(
            "{apoc_nodes}\n{}",
            r#"{"type":"relationship","label":"R","properties":{"w":2},"start":{"id":"7"},"end":{"id":"8"}}"#
        ),
        "_id,_labels,name,_start,_end,_type,w\n7,:T:U,a,,,,\n8,,b,,,,\n,,,7,8,R,2\n",
    ] {
        let folder = Folder::with(&[("g", text)]);
        folder.ok("plait import db g");
        assert_eq!(folder.rows("MATCH (a)-[r]->(b) RETURN a.name, r.w, b.name"), [r#""a", 2, "b""#], "{text}");
    }
}

#[test]
fn a_table_loads_from_each_shape_of_json() {
    for text in [
        r#"[{"id": 1, "x": 0.5}, {"id": 2, "x": null}]"#,
        r#"{"id": {"0": 1, "1": 2}, "x": {"0": 0.5, "1": null}}"#,
        r#"{"0": {"id": 1, "x": 0.5}, "1": {"id": 2}}"#,
        r#"{"columns": ["id", "x"], "index": [0, 1], "data": [[1, 0.5], [2, null]]}"#,
        r#"{"count": 2, "results": [{"id": 1, "x": 0.5}, {"id": 2}]}"#,
        r#"[["id", "x"], [1, 0.5], [2, null]]"#,
    ] {
        let folder = Folder::with(&[("n", text)]);
        folder.ok("plait import db --nodes T=n");
        assert_eq!(folder.rows(ALL), ["{id: 1, x: 0.5}", "{id: 2}"], "{text}");
    }
}

#[test]
fn graphml_keeps_its_captions_edge_ids_and_encoding() {
    let folder = Folder::new();
    let text = "<?xml version='1.0' encoding='ISO-8859-2'?><graphml xmlns:y='y'><key id='g' for='node' yfiles.type='nodegraphics'/>
        <graph edgedefault='undirected'><node id='a'><data key='g'><y:Shape><y:NodeLabel>\u{A3}</y:NodeLabel></y:Shape></data></node>
        <edge id='e1' source='a' target='b'/></graph></graphml>";
    folder.write("g", text.chars().map(|c| c as u8).collect::<Vec<u8>>());
    let said = folder.ok("plait import db g").err;
    assert!(said.contains("undirected") && said.contains("not declared"), "{said}");
    assert_eq!(folder.rows("MATCH (a)-[r]->(b) RETURN a.label, r.id, b.id"), [r#""Ł", "e1", "b""#]);
}

#[test]
fn parquet_keeps_its_times_and_its_digits() {
    let folder = Folder::new();
    let decimal = |count: i128| Arc::new(Decimal128Array::from(vec![count]).with_precision_and_scale(30, 2).unwrap());
    let columns: Vec<(&str, ArrayRef)> = vec![
        ("local", Arc::new(TimestampMicrosecondArray::from(vec![1_000_001]))),
        ("utc", Arc::new(TimestampMillisecondArray::from(vec![1000]).with_timezone("+01:00"))),
        ("wait", Arc::new(DurationSecondArray::from(vec![300]))),
        ("long", decimal(1_234_567_890_123_456_789)),
        ("short", decimal(150)),
        ("raw", Arc::new(BinaryArray::from_vec(vec![b"a\0"]))),
        ("word", Arc::new(["a"].into_iter().collect::<DictionaryArray<types::Int8Type>>())),
    ];
    write_parquet(&folder, "n", columns);
    assert!(folder.ok("plait import db --nodes T=n").err.contains("--type long=float"));
    let expected = r#"{local: 1970-01-01T00:00:01.000001, long: "12345678901234567.89", raw: "6100", short: 1.5, utc: 1970-01-01T00:00:01Z, wait: PT5M, word: "a"}"#;
    assert_eq!(folder.rows(ALL), [expected]);
    folder.ok("plait import db --nodes U=n --type long=float");
    assert_eq!(folder.rows("MATCH (n:U) RETURN n.long > 1e16"), ["true"]);
    folder.ok("mkdir -p d/day=2024-02-29/no=7; cp n d/day=2024-02-29/no=7; plait import db --nodes V=d");
    assert_eq!(folder.rows("MATCH (n:V) RETURN n.day.month, n.no"), ["2, 7"]);
    folder.fails("head -c -20 n > cut; plait import db --nodes T=cut", &["'cut'"]);
}

#[test]
fn a_sheet_loads_under_its_title() {
    let text = |place: &str, text: &str| format!("<c r='{place}' t='inlineStr'><is><t>{text}</t></is></c>");
    let number = |place: &str, style: u8, number: f64| format!("<c r='{place}' s='{style}'><v>{number}</v></c>");
    let rows = [
        text("B1", "Trees of the park"),
        text("B2", "id") + &text("C2", "planted") + &text("D2", "height"),
        number("B3", 0, 1.0) + &number("C3", 1, 45322.0) + &number("D3", 0, 2.5),
        number("B4", 0, 2.0) + &text("D4", "NA"),
    ];
    let rows: String =
        rows.iter().zip(1..).map(|(cells, row): (_, u8)| format!("<row r='{row}'>{cells}</row>")).collect();
    let relationship = |kind: &str, target: &str| {
        let kind = format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!("<Relationships><Relationship Id='r1' Type='{kind}' Target='{target}'/></Relationships>")
    };
    let folder = Folder::new();
    folder.write(
        "n",
        zipped(&[
            ("_rels/.rels", &relationship("officeDocument", "xl/workbook.xml")),
            ("xl/workbook.xml", "<workbook xmlns:r='r'><sheets><sheet name='Trees' r:id='r1'/></sheets></workbook>"),
            ("xl/_rels/workbook.xml.rels", &relationship("worksheet", "worksheets/1.xml")),
            ("xl/styles.xml", "<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='14'/></cellXfs></styleSheet>"),
            ("xl/worksheets/1.xml", &format!("<worksheet><sheetData>{rows}</sheetData></worksheet>")),
        ]),
    );
    folder.fails("plait import db --nodes T=n --sheet Shrubs", &["'Trees'"]);
    folder.ok("plait import db --nodes T=n");
    assert_eq!(folder.rows(ALL), ["{height: 2.5, id: 1, planted: 2024-01-31}", "{id: 2}"]);
}

#[test]
fn a_delta_table_loads_at_each_version() {
    let folder = Folder::new();
    folder.ok("mkdir -p t/_delta_log");
    write_parquet(&folder, "t/a b.parquet", vec![("c1", Arc::new(Int32Array::from(vec![10, 11, 12])))]);
    let member = |name: &str, kind: &str, stored: &str| json!({"name": name, "type": kind, "metadata": {"delta.columnMapping.physicalName": stored}});
    let metadata = |first: serde_json::Value| {
        let schema = json!({"type": "struct", "fields": [first, member("kind", "string", "c2")]});
        let mapping = json!({"delta.columnMapping.mode": "name"});
        json!({"metaData": {"schemaString": schema.to_string(), "partitionColumns": ["kind"], "configuration": mapping}})
    };
    let protocol =
        |feature: &str| json!({"protocol": {"minReaderVersion": 3, "readerFeatures": ["columnMapping", feature]}});
    let file = json!({"path": "a%20b.parquet", "partitionValues": {"c2": "Tree"}});
    let mut without_second_row = file.clone();
    without_second_row["deletionVector"] =
        json!({"storageType": "i", "pathOrInlineDv": "^Bg9^0rr910000000000iXQKl0rr91000005c8Xg0rr91"});
    let commits = [
        vec![protocol("deletionVectors"), metadata(member("id", "integer", "c1")), json!({"add": file})],
        vec![json!({"add": without_second_row}), json!({"remove": file}), metadata(member("no", "double", "c1"))],
        vec![protocol("teleportation")],
    ];
    for (version, actions) in commits.iter().enumerate() {
        folder.write(
            &format!("t/_delta_log/{version:020}.json"),
            actions.iter().map(|action| format!("{action}\n")).collect::<String>(),
        );
    }

    let import = "plait import db --nodes t --label kind";
    folder.fails(import, &["'teleportation'"]);
    folder.fails(&format!("{import} --delta-version 3"), &["0 to 2"]);
    folder.ok(&format!("{import} --delta-version 0; {import} --delta-version 1"));
    let expected = ["{id: 10}", "{id: 11}", "{id: 12}", "{no: 10.0}", "{no: 12.0}"];
    assert_eq!(folder.rows("MATCH (n:Tree) RETURN properties(n)"), expected);
    folder.fails(&format!("rm t/*.parquet; {import} --delta-version 1"), &["gone"]);
}
