//! Queries give the naive evaluator's rows, whatever the language, the indexes, the rewrites, the threads and the budget.

use std::ops::Range;

use plait::{Language, Options};

use crate::evaluate::Evaluator;
use crate::generate::Generator;
use crate::objects::objects;
use crate::query::Query;
use crate::text::Writer;
use crate::writes::Model;
use crate::{Dice, Subject, Verdict, same};

/// The same graph under several settings.
struct Bench {
    model: Model,
    subjects: Vec<Subject>,
}

impl Bench {
    fn new(dice: &mut Dice) -> Verdict<Self> {
        Self::of(0..3, dice)
    }

    /// With only some of the three settings.
    fn of(chosen: Range<usize>, dice: &mut Dice) -> Verdict<Self> {
        let model = Model::new(dice);
        let eager = Options::new().without_rewrite("size_thresholds").block_bytes(260 + dice.below(100));
        let some_off = plait::testing::rewrites().into_iter().filter(|_| dice.chance(35));
        let some_off = some_off.fold(eager.clone().threads(1), Options::without_rewrite);
        // Using up most of a block's ids makes the later ones straddle two.
        let skip = if dice.chance(30) { "; UNWIND range(1, 1020) AS i CREATE (n:N0 {uid: -i}) DELETE n" } else { "" };
        let settings = [
            (Options::new(), false, false),
            (eager.threads(3).memory(1 << dice.pick(&[30, 16, 10])), true, true),
            (some_off, dice.chance(50), dice.chance(50)),
        ];
        let subject = |(options, has_keys, has_indexes)| {
            Subject::new(&options, &(model.schema.script(has_keys, has_indexes) + skip))
        };
        Ok(Self { subjects: settings[chosen].iter().cloned().map(subject).collect::<Verdict<_>>()?, model })
    }

    fn write(&mut self, transactions: usize, dice: &mut Dice) -> Verdict {
        for _ in 0..transactions {
            let script = self.model.transaction(dice);
            self.subjects.iter_mut().try_for_each(|subject| subject.run(&script))?;
        }
        self.subjects.iter_mut().try_for_each(|subject| subject.holds(&self.model))
    }

    fn generator<'g, 't>(&'g self, fits_cypher: bool, dice: &'g mut Dice<'t>) -> Generator<'g, 't> {
        let mut generator = Generator::new(&self.model.schema, dice);
        generator.fits_cypher = fits_cypher;
        generator
    }

    fn ask(&mut self, query: &Query, language: Language) -> Verdict {
        let Model { schema, graph, .. } = &self.model;
        let evaluator = Evaluator::new(schema, graph, language);
        let (expected, text) = (evaluator.rows(query), Writer(schema, language).query(query));
        let built = objects(schema, query).filter(|_| language == Language::Mew);
        for subject in self.subjects.iter_mut().filter(|_| !evaluator.is_spent()) {
            let mut answers = vec![(text.clone(), subject.rows(&text, language, !query.order.is_empty()))];
            answers.extend(
                built
                    .iter()
                    .map(|built| (format!("{built:?}"), subject.rows(built, language, !query.order.is_empty()))),
            );
            for (text, rows) in answers {
                let rows = rows.map_err(|error| format!("{text}\n{error}").into());
                subject.explain(rows.and_then(|rows| same(&text, &rows, &expected)))?;
            }
        }
        Ok(())
    }
}

/// In MEW, with all its patterns: before and after reopening, and within a transaction.
pub fn queries(dice: &mut Dice) -> Verdict {
    let mut bench = Bench::new(dice)?;
    for round in 0..3 {
        bench.write(if round == 0 { 20 } else { 4 }, dice)?;
        match round {
            1 => bench.subjects = bench.subjects.into_iter().map(Subject::reopen).collect::<Verdict<_>>()?,
            2 => {
                let script = format!("BEGIN; {}", bench.model.writes(10, dice));
                bench.subjects.iter_mut().try_for_each(|subject| subject.run(&script))?;
            }
            _ => {}
        }
        for _ in 0..8 {
            bench.ask(&bench.generator(false, dice).query(), Language::Mew)?;
        }
    }
    bench.subjects.into_iter().try_for_each(Subject::passes_check)
}

/// One query as MEW, as pattern objects and as Cypher. Each must give what the naive evaluator does under its rules,
/// so all give the same wherever the rules agree.
pub fn languages(dice: &mut Dice) -> Verdict {
    let mut bench = Bench::new(dice)?;
    bench.write(20, dice)?;
    for _ in 0..20 {
        let query = bench.generator(true, dice).query();
        [Language::Mew, Language::Cypher].into_iter().try_for_each(|language| bench.ask(&query, language))?;
    }
    Ok(())
}

/// The same under one setting, for as long as the dice last, so that a short input is a quick one.
pub fn a_few_queries(dice: &mut Dice) -> Verdict {
    let setting = dice.below(3);
    let mut bench = Bench::of(setting..setting + 1, dice)?;
    let script = format!("BEGIN; {}", bench.model.writes(dice.below(40), dice));
    bench.subjects[0].run(&script)?;
    while !dice.is_spent() {
        let fits_cypher = dice.chance(30);
        let query = bench.generator(fits_cypher, dice).query();
        bench.ask(&query, if fits_cypher { Language::Cypher } else { Language::Mew })?;
        if dice.chance(10) {
            bench.subjects[0].run("COMMIT; BEGIN")?;
        }
    }
    Ok(())
}

/// In Cypher, each row has `p`, `NOT p` or `p IS NULL`, and only one of them.
pub fn three_truths(dice: &mut Dice) -> Verdict {
    let mut bench = Bench::new(dice)?;
    bench.write(20, dice)?;
    for _ in 0..15 {
        let mut generator = bench.generator(true, dice);
        let (pattern, condition) = (generator.pattern(2, 0), generator.condition(2));
        let columns = crate::text::joined(generator.scope.iter().map(|(var, _)| format!("v{var}.uid")));
        let writer = Writer(&bench.model.schema, Language::Cypher);
        let (pattern, p) = (writer.pattern(&pattern), writer.condition(&condition));
        let part = |test: String| format!("MATCH {pattern} AND {test} RETURN {columns}");
        let parts = [format!("({p})"), format!("NOT ({p})"), format!("({p}) IS NULL")].map(part).join(" UNION ALL ");
        for subject in &mut bench.subjects {
            let (found, all) = (
                subject.rows(&parts, Language::Cypher, false)?,
                subject.rows(part("true".into()), Language::Cypher, false)?,
            );
            subject.explain(same(&parts, &found, &all))?;
        }
    }
    Ok(())
}
