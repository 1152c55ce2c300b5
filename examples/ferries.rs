//! A small program on Plait: it declares a schema, fills it in a transaction, and reads it back in three ways.
//!
//! Run it with `cargo run --example ferries`.

use plait::{Database, Result, Session, params};

#[derive(serde::Deserialize)]
struct Crossing {
    to: String,
    minutes: u32,
}

fn main() -> Result<()> {
    // `Database::open("harbour.plait")` would keep it in a file.
    let db = Database::in_memory()?;
    let mut session = db.session();
    session.execute(
        "node Pier { name: String [required, unique], berths: Int }
         edge ferry(from: Pier, to: Pier) { minutes: Int [required] }",
        (),
    )?;

    // All of it is committed, or none.
    session.transact(|transaction| fill(transaction))?;

    // Rows as structs.
    let query = "MATCH (:Pier {name: $from})-[f:ferry]->(p) RETURN p.name AS to, f.minutes AS minutes ORDER BY minutes";
    for row in session.query(query, [("from", "Ash")])? {
        let Crossing { to, minutes } = row?.deserialize()?;
        println!("Ash to {to}: {minutes} minutes");
    }

    // One value.
    let query = "MATCH route = shortestPath((:Pier {name: 'Ash'})-[:ferry*]->(:Pier {name: 'Yew'}))
                 RETURN [pier IN nodes(route) | pier.name]";
    let stops: Vec<String> = session.query(query, ())?.single()?;
    println!("The fewest crossings to Yew: {}", stops.join(", "));

    // An error says what kind it is.
    if let Err(error) = session.execute("CREATE (:Pier {name: 'Ash'})", ()) {
        println!("A second Ash is refused ({:?}): {}", error.kind(), error.message());
    }
    Ok(())
}

fn fill(session: &mut Session) -> Result<()> {
    for (name, berths) in [("Ash", 3), ("Elm", 1), ("Oak", 2), ("Yew", 1)] {
        session
            .execute("CREATE (:Pier {name: $name, berths: $berths})", params! { "name" => name, "berths" => berths })?;
    }

    let link = session
        .prepare("MATCH (a:Pier {name: $from}), (b:Pier {name: $to}) CREATE (a)-[:ferry {minutes: $minutes}]->(b)")?;
    for (from, to, minutes) in [("Ash", "Elm", 12), ("Ash", "Oak", 25), ("Elm", "Oak", 9), ("Oak", "Yew", 14)] {
        session.execute(&link, params! { "from" => from, "to" => to, "minutes" => minutes })?;
    }
    Ok(())
}
