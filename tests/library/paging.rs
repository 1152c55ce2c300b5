//! Ties of an ORDER BY come in one order, so pages lose no row.

use plait::{Options, Session, Value};

fn filled(threads: usize) -> Session {
    let options = Options::new().threads(threads).without_rewrite("size_thresholds");
    let mut session = options.in_memory().unwrap().session();
    let fill =
        "UNWIND range(0, 5999) AS i CREATE (:Item {id: i, shelf: i % 3, box: 'b' + toString(i * 7 % 1500)})-[:IN]->()";
    session.execute(fill, ()).unwrap();
    session
}

fn rows(session: &mut Session, text: &str) -> Vec<Vec<Value>> {
    session.query(text, ()).unwrap().map(|row| row.unwrap().values().to_vec()).collect()
}

#[test]
fn pages_over_ties_make_up_the_whole_on_any_number_of_threads() {
    let mut alone = filled(1);
    let mut threaded = filled(4);
    for text in [
        "MATCH (i:Item) RETURN i.id ORDER BY i.shelf",
        "MATCH (i:Item)-->() RETURN i.id ORDER BY i.shelf DESC",
        "MATCH (i:Item) RETURN i.box, count(*) AS items ORDER BY items",
        "MATCH (i:Item)-->(x) WITH i, count(x) AS edges RETURN i.id ORDER BY edges",
        "MATCH (i:Item) RETURN DISTINCT i.box, i.shelf ORDER BY i.shelf",
        "MATCH (i:Item) WITH i.box AS box, count(*) AS items UNWIND [2, 1] AS copy RETURN box, copy ORDER BY items",
    ] {
        let whole = rows(&mut alone, text);
        assert!(whole == rows(&mut threaded, text), "{text}");
        let size = whole.len().div_ceil(4);
        let pages = (0..4).flat_map(|page| rows(&mut threaded, &format!("{text} SKIP {} LIMIT {size}", page * size)));
        assert!(whole == pages.collect::<Vec<_>>(), "{text}, in pages");
    }
}
