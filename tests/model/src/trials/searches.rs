//! Vector and full-text indexes find what a look at every entity would, through changes, rollbacks and restores.

use std::collections::BTreeMap;

use plait::{Options, Session};

use crate::shelf::{Shelf, TextQuery};
use crate::{Dice, Subject, Verdict, dump, same};

pub fn searches(dice: &mut Dice) -> Verdict {
    let mut shelf = Shelf::new(dice);
    let mut subject = Subject::new(&Options::new().block_bytes(dice.pick(&[4096, 400, 260])), "RETURN 1")?;
    let before_the_indexes = dice.pick(&[0, 5, 30]);
    change(&mut subject, &mut shelf, before_the_indexes, dice)?;
    subject.run(&shelf.indexes().join("; "))?;

    for _ in 0..5 {
        let contents = shelf.contents();
        subject.run("BEGIN")?;
        change(&mut subject, &mut shelf, 1 + dice.below(12), dice)?;
        let own_writes = agrees(&mut subject.session, &shelf, dice);
        subject.explain(own_writes)?;
        if dice.chance(25) {
            subject.run("ROLLBACK")?;
            shelf.go_back_to(contents);
        } else {
            subject.run("COMMIT")?;
        }
        if dice.chance(25) {
            subject = subject.reopen()?;
        }
        let committed = agrees(&mut subject.session, &shelf, dice);
        subject.explain(committed)?;
    }

    let folder = tempfile::tempdir()?;
    let path = folder.path().join("restored.plait");
    Options::new().restore(&path, dump(&subject.database)?.as_bytes(), false)?;
    let restored = agrees(&mut Options::new().open(&path)?.session(), &shelf, dice);
    subject.explain(restored)?;
    subject.passes_check()
}

fn change(subject: &mut Subject, shelf: &mut Shelf, changes: usize, dice: &mut Dice) -> Verdict {
    for _ in 0..changes {
        subject.run(&shelf.change(dice))?;
    }
    Ok(())
}

fn agrees(session: &mut Session, shelf: &Shelf, dice: &mut Dice) -> Verdict {
    let noun = if shelf.holds_edges { "Relationships" } else { "Nodes" };
    let column = if shelf.holds_edges { "relationship" } else { "node" };
    let ending = format!("YIELD {column} AS x, score RETURN x.k, score");
    for _ in 0..3 {
        let wanted = dice.pick(&[1000, 1, 4]);
        let query = TextQuery::random(2, dice);
        let call = format!("CALL db.index.fulltext.query{noun}('texts', '{}', {{limit: {wanted}}})", query.text());
        gives_the_best(session, &format!("{call} {ending}"), &shelf.matches(&query), wanted)?;

        let target = shelf.vector(dice);
        let call = format!("CALL db.index.vector.query{noun}('vectors', {wanted}, {target:?})");
        gives_the_best(session, &format!("{call} {ending}"), &shelf.similarities(&target), wanted)?;
    }
    Ok(())
}

/// Of several with one score, any will do.
fn gives_the_best(session: &mut Session, query: &str, scores: &BTreeMap<i64, f64>, wanted: usize) -> Verdict {
    let mut best: Vec<f64> = scores.values().copied().collect();
    best.sort_by(|a, b| b.total_cmp(a));
    best.truncate(wanted);

    let mut found = Vec::new();
    for row in session.query(query, ())? {
        let row = row?;
        found.push((row.get::<i64>(0)?, row.get::<f64>(1)?));
    }
    same(&format!("{query} gives another number of rows"), &found.len(), &best.len())?;
    let mut unseen = scores.clone();
    for ((key, score), due) in found.iter().zip(best) {
        let is_near = |expected: f64| (expected - score).abs() <= 1e-9 * expected.abs().max(1e-3);
        if !is_near(due) || !unseen.remove(key).is_some_and(is_near) {
            return Err(format!("{query} gives {found:?}, and the scores are {scores:?}").into());
        }
    }
    Ok(())
}
