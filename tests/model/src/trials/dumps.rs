//! Dump, restore and dump again gives the same bytes, and the same next ids.

use plait::{Database, Options, Point, Value};

use crate::{Dice, Subject, Verdict, dump, same};

fn any_point(dice: &mut Dice) -> Point {
    let coordinate = |dice: &mut Dice| match f64::from_bits(dice.wide()) {
        float if float.is_finite() && dice.chance(50) => float,
        _ => dice.pick(&[0.0, -0.0, 0.1, 180.0, -180.0, f64::MAX, 5e-324]),
    };
    let x = coordinate(dice);
    let y = coordinate(dice);
    let z = coordinate(dice);
    let point = match dice.below(4) {
        0 => Point::new(7203, &[x, y]),
        1 => Point::new(9157, &[x, y, z]),
        2 => Point::new(4326, &[x, y % 90.0]),
        _ => Point::new(4979, &[x, y % 90.0, z]),
    };
    point.expect("the coordinates are in range")
}

/// A value that an open type can store, with the awkward ones made likely.
pub fn any_value(dice: &mut Dice) -> Value {
    const PIECES: [&str; 20] = [
        "a", " ", "\n", "\r\n", "\t", "\"", "'", "\\", ",", ";", "=1+1", "-", "@", "007", "true", "<&>", "é", "😀",
        "\u{1b}", "\u{2028}",
    ];
    let scalar = |kind: usize, dice: &mut Dice| match kind {
        0 => Value::Int(dice.pick(&[0, -1, i64::MAX, i64::MIN, (1 << 53) + 1])),
        1 => Value::Int(dice.wide() as i64),
        2 => Value::Float(dice.pick(&[1.0, -0.0, f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MIN_POSITIVE, 0.1])),
        3 => Value::Float(Some(f64::from_bits(dice.wide())).filter(|float| !float.is_nan()).unwrap_or(2.5)),
        4 => Value::Bool(dice.chance(50)),
        5 => any_point(dice).into(),
        _ => (0..dice.below(5)).map(|_| dice.pick(&PIECES)).collect::<String>().into(),
    };
    let kind = dice.below(9);
    if dice.chance(20) {
        (0..dice.below(4)).map(|_| scalar(kind, dice)).collect::<Vec<_>>().into()
    } else {
        scalar(kind, dice)
    }
}

impl Subject {
    /// Adds open nodes and edges with every kind of value, and with awkward names.
    pub fn add_oddities(&mut self, dice: &mut Dice) -> Verdict {
        let times = [
            "date('2031-05-09')",
            "datetime('2031-10-26T02:30:00.123456789+01:00[Europe/Oslo]')",
            "localtime('23:59:59.5')",
            "time('08:00-03:30')",
            "localdatetime('1500-01-01T00:00')",
            "duration('P1Y2M-3DT4.5S')",
        ];
        for _ in 0..dice.below(6) {
            let [label, name] = [(); 2].map(|()| dice.pick(&["Odd", "two words", "a/b", "..", "x:y", "quo\"te", "ü"]));
            let (time, values) = (dice.pick(&times), [("a", any_value(dice)), ("b", any_value(dice))]);
            let query = format!(
                "CREATE (:`{label}`:Extra {{`{name}`: $a, at: {time}}})-[:`{label} to` {{w: $b}}]->({{b: $b}})"
            );
            self.session.execute(query, values)?;
        }
        Ok(())
    }
}

fn next_ids(database: &Database) -> Verdict<Vec<Value>> {
    let query = "USE main CREATE (a:N0 {uid: -5000}), (b:Odd)-[c:Fresh]->(d) RETURN [id(a), id(b), id(c), id(d)]";
    Ok(database.session().query(query, ())?.single()?)
}

pub fn dumps(dice: &mut Dice) -> Verdict {
    let mut subject = Subject::random(dice)?;
    subject.add_oddities(dice)?;
    if dice.chance(50) {
        subject.run("CREATE GRAPH gone; USE gone CREATE (:A); CREATE GRAPH a.b; DROP GRAPH gone; USE a.b;")?;
        subject.add_oddities(dice)?;
    }
    let (text, folder) = (dump(&subject.database)?, tempfile::tempdir()?);
    let path = folder.path().join("restored.plait");
    Options::new().restore(&path, text.as_bytes(), false)?;
    same("check finds problems", &Options::new().check(&path)?, &Vec::new())?;
    let restored = Database::open(&path)?;
    same("the second dump differs", &dump(&restored)?, &text)?;
    // The dump could leave something out both times, so the two are also asked. Debug tells NaN and -0.0 apart.
    let everything = |database: &Database| -> Verdict<String> {
        let query = "MATCH (n) OPTIONAL MATCH (n)-[r]->() RETURN n, r ORDER BY id(n), id(r)";
        Ok(format!("{:?}", database.session().query(query, ())?.collect::<plait::Result<Vec<_>>>()?))
    };
    same("the contents differ", &everything(&restored)?, &everything(&subject.database)?)?;
    same("the next ids differ", &next_ids(&restored)?, &next_ids(&subject.database)?)
}
