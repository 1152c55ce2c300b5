//! Which nodes the ends of imported edges refer to.

use crate::support::Folder;

const READERS: (&str, &str) = ("readers.csv", "id,name\n1,Ada\n2,Bo\n");
const BOOKS: (&str, &str) = ("books.csv", "id,name\n1,Atlas\n2,Codex\n");
const BOTH: &str = "plait import db --nodes Reader=readers.csv --nodes Book=books.csv";
const NAMES: &str = "MATCH (a)-->(b) RETURN a.name, b.name";
const ADA_READS_CODEX: [&str; 1] = [r#""Ada", "Codex""#];

#[test]
fn an_end_of_two_possible_types_is_asked_for() {
    let folder = Folder::with(&[READERS, BOOKS, ("e", "source,target\n1,2\n")]);
    for flag in ["", "--dry-run"] {
        folder.fails(&format!("{BOTH} --edges r=e {flag}"), &["line 2", "Reader.id", "Book.id", "--from TYPE=COLUMN"]);
    }
    let typed = format!("{BOTH} --edges r=e --from Reader=source --to Book=target");
    let plan = folder.ok(&format!("{typed} --dry-run")).err;
    assert!(plan.contains("from 'source' (Reader.id), to 'target' (Book.id)"), "{plan}");
    assert!(!folder.path("db").exists());
    folder.ok(&typed);
    folder.ok(&format!("{typed} --dry-run"));
    assert_eq!(folder.rows(NAMES), ADA_READS_CODEX);
}

#[test]
fn the_name_of_a_column_tells_its_type() {
    for edges in ["reader_id,book_id\n1,2\n", "Reader.id|Book.id|stars\n1|2|5\n", "ReaderId\tBookId\n1\t2\n"] {
        let folder = Folder::with(&[READERS, BOOKS, ("e", edges)]);
        folder.ok(&format!("{BOTH} --edges r=e"));
        assert_eq!(folder.rows(NAMES), ADA_READS_CODEX);
    }
}

#[test]
fn a_key_that_one_type_lacks_is_not_looked_for_in_another() {
    let folder = Folder::with(&[READERS, ("books.csv", "id\n7\n"), ("e", "reader_id,book_id\n7,7\n")]);
    folder.fails(&format!("{BOTH} --edges r=e"), &["'reader_id'", "Reader.id", "--make-nodes"]);
    folder.ok(&format!("{BOTH} --edges r=e --make-nodes"));
    assert_eq!(folder.rows("MATCH (a:Reader)-->(b:Book) RETURN a.id, b.id"), ["7, 7"]);
}

#[test]
fn stored_nodes_are_found_and_never_taken_by_chance() {
    let folder = Folder::with(&[READERS, BOOKS, ("e", "source,target\n1,2\n"), ("more.csv", "id,name\n3,Cy\n")]);
    folder.ok("plait import db --nodes Reader=readers.csv");
    folder.fails("plait import db --nodes Book=books.csv --edges r=e", &["ambiguous", "Reader.id"]);
    folder.ok("plait import db --nodes Book=books.csv --edges r=e --from Reader=source --to Book=target");
    assert_eq!(folder.rows(NAMES), ADA_READS_CODEX);

    // Another graph with the same ids stays on its own, and its dangling key finds no reader.
    folder.write("pets.csv", "id,name\n2,Rex\n5,Tom\n");
    folder.fails(
        "printf 'source,target\\n5,2\\n2,5\\n1,5' > f; plait import db --nodes Pet=pets.csv --edges f=f",
        &["line 4", "Pet.id"],
    );
    assert!(folder.ok("sed -i '$d' f; plait import db --nodes Pet=pets.csv --edges f=f").err.contains("new nodes"));
    assert_eq!(folder.rows("MATCH (:Pet)-->(:Pet) RETURN count(*)"), ["2"]);

    folder.ok("printf 'who,whom\\n3,Bo' > k; plait import db --nodes Reader=more.csv --edges k=k --from who --to Reader.name=whom");
    assert_eq!(folder.rows("MATCH (a)-[:k]->(b) RETURN a.name, b.id"), [r#""Cy", 2"#]);
}

#[test]
fn a_foreign_key_that_is_empty_is_no_edge() {
    let schema = "node Staff { id: Int [unique], name: String } edge reports(who: Staff, whom: Staff)";
    for schema in ["", schema] {
        let folder = Folder::with(&[("n", "id,name,boss\n1,Ada,NULL\n2,Bo,1\n3,Cy,\n"), ("schema", schema)]);
        folder.ok("plait run db schema; plait import db --nodes Staff=n --edges reports=n --to boss");
        assert_eq!(folder.rows("MATCH (a)-[r]->(b) RETURN a.name, keys(r), b.name"), [r#""Bo", [], "Ada""#]);
    }
}

#[test]
fn declared_positions_take_their_columns_by_type_and_never_by_order() {
    let schema =
        "node Reader { id: Int, name: String } node Book { id: Int, name: String } edge r(who: Reader, what: Book)";
    let folder =
        Folder::with(&[READERS, BOOKS, ("schema", schema), ("e", "book_id,reader_id\n2,1\n"), ("x", "x,y\n2,1\n")]);
    folder.fails(&format!("plait run db schema; {BOTH} --edges r=x"), &["'who'", "--from"]);
    folder.ok(&format!("{BOTH} --edges r=e"));
    assert_eq!(folder.rows(NAMES), ADA_READS_CODEX);
}

#[test]
fn a_bare_edge_list_makes_its_nodes_once() {
    let lists = [
        "1 2\n2 30\n",
        "# A graph\n# From\tTo\n1\t2\n# more\n2\t30\n",
        "% sym\n1,2,0.5\n2,30,1\n",
        "1 2 {'w': np.float64(1.5)}\n2 30 {'w': (1,)}\n",
    ];
    for list in lists {
        let folder = Folder::with(&[("e", list), ("f", "source,target\n30,4\n")]);
        folder.ok("plait import db --edges r=e; plait import db --edges r=f");
        assert_eq!(folder.rows("MATCH (a)-->(b) RETURN a.id, b.id"), ["1, 2", "2, 30", "30, 4"], "{list}");
        assert_eq!(folder.rows("MATCH (n) RETURN count(n)"), ["4"]);
    }
}

#[test]
fn users_and_films_with_the_same_numbers_are_not_made_one() {
    let folder = Folder::with(&[("e", "userId,filmId,stars\n1,1,5\n")]);
    folder.fails("plait import db --edges rated=e", &["'userId'", "--from TYPE=COLUMN"]);
    folder.ok("plait import db --edges rated=e --from User=userId --to Film=filmId");
    assert_eq!(folder.rows("MATCH (a:User)-[r]->(b:Film) RETURN a.id, r.stars, b.id"), ["1, 5, 1"]);
}

#[test]
fn a_folder_of_tables_loads_by_their_names() {
    let folder = Folder::with(&[READERS, BOOKS, ("loans.csv", "reader_id,book_id\n1,2\n"), ("README.md", "Notes")]);
    folder.ok("mkdir d; mv *.* d; plait import db d");
    assert_eq!(folder.rows("MATCH (a:readers)-[:loans]->(b:books) RETURN a.name, b.name"), ADA_READS_CODEX);
}

#[test]
fn each_file_may_have_a_key_of_its_own() {
    let files = [("p", "code,shelf\nx,s1\n"), ("s", "shelf,name\ns1,Top\n")];
    for keys in ["--nodes P=p --key code --nodes S=s --key shelf", "--nodes P=p --nodes S=s --key S=shelf --key P=code"]
    {
        let folder = Folder::with(&files);
        folder.ok(&format!("plait import db {keys} --edges on=p --to S=shelf"));
        assert_eq!(folder.rows("MATCH (p)-->(s) RETURN p.code, s.name"), [r#""x", "Top""#]);
    }
}

#[test]
fn an_end_that_is_called_after_an_absent_type_is_not_taken_for_the_other() {
    let folder = Folder::with(&[BOOKS, ("e", "user_id,book_id\n1,2\n"), ("sequels", "book_id,sequel_id\n1,2\n")]);
    folder.fails("plait import db --nodes Book=books.csv --edges r=e", &["'user_id'", "--from TYPE=COLUMN"]);
    folder.fails("plait import db --nodes Book=books.csv --edges r=e --from User=user_id", &["'User'", "--make-nodes"]);
    folder.ok("plait import db --nodes Book=books.csv --edges s=sequels --edges r=e --from User=user_id --make-nodes");
    assert_eq!(
        folder.rows("MATCH (a)-->(b) RETURN labels(a), b.name"),
        [r#"["Book"], "Codex""#, r#"["User"], "Codex""#]
    );
}

#[test]
fn the_header_of_an_end_is_heeded() {
    let nodes = ("n", "id,number,name\n1,2,Ada\n2,1,Codex\n");
    for edges in ["P.number,P.number\n2,1\n", "to_p_id,from_p_id\n2,1\n"] {
        let folder = Folder::with(&[nodes, ("e", edges)]);
        folder.fails("plait import db --nodes P=n --edges r=e --from id --to number", &["No file of edges"]);
        folder.ok("plait import db --nodes P=n --edges r=e");
        assert_eq!(folder.rows(NAMES), ADA_READS_CODEX, "{edges}");
    }
    let folder = Folder::with(&[("n", "id:ID(P)\n1\n2\n"), ("e", ":START_ID(P),:END_ID(Q)\n1,2\n")]);
    folder.fails("plait import db --nodes n --edges r=e", &["END_ID(Q)", "nothing has this key"]);
}
