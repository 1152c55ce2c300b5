//! MERGE gives what a loop over its rows would, and a unique key refuses just the repeated values.

use plait::{ErrorKind, Options};

use crate::{Dice, Subject, Verdict, same};

pub fn merges(dice: &mut Dice) -> Verdict {
    let is_unique = dice.chance(40);
    let index = if is_unique {
        "CREATE CONSTRAINT FOR (x:L) REQUIRE x.key IS UNIQUE"
    } else {
        dice.pick(&["CREATE INDEX FOR (x:L) ON (x.key)", "RETURN 1"])
    };
    let options = Options::new().block_bytes(260 + dice.below(100));
    let mut subject =
        Subject::new(&if dice.chance(25) { options.without_rewrite("batch_merge") } else { options }, index)?;
    let key = dice.pick(&["r", "r * 1.0", "'k' + toString(r)"]);
    // Each node's number, and how often it was matched.
    let mut nodes: Vec<(i64, i64)> = Vec::new();
    for _ in 0..8 {
        let rows: Vec<i64> = (0..dice.below(40)).map(|_| dice.below(150) as i64).collect();
        for row in &rows {
            nodes.iter_mut().filter(|node| node.0 == *row).for_each(|node| node.1 += 1);
            nodes.extend(nodes.iter().all(|node| node.0 != *row).then_some((*row, 0)));
        }
        subject.run(&format!(
            "UNWIND {rows:?} AS r MERGE (x:L {{key: {key}}})
             ON CREATE SET x.number = r, x.matched = 0 ON MATCH SET x.matched = x.matched + 1"
        ))?;
        for number in [(); 4].map(|()| dice.below(150) as i64) {
            let is_refused = is_unique && nodes.iter().any(|node| node.0 == number);
            let outcome =
                subject.attempt(&format!("WITH {number} AS r CREATE (:L {{key: {key}, number: r, matched: 0}})"));
            let (found, expected) =
                (outcome.err().map(|error| error.kind()), is_refused.then_some(ErrorKind::Constraint));
            subject.explain(same("the verdict on a key differs", &found, &expected))?;
            nodes.extend((!is_refused).then_some((number, 0)));
        }
    }
    let query = "MATCH (x:L) WITH x ORDER BY id(x) RETURN collect([x.number, x.matched])";
    let found: Vec<Vec<i64>> = subject.session.query(query, ())?.single()?;
    subject.explain(same("the nodes differ", &found, &nodes.iter().map(|node| vec![node.0, node.1]).collect()))?;
    subject.passes_check()
}
