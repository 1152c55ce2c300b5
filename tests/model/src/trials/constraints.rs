//! The check at commit, which starts from what was written, gives the same verdict as a check of the whole graph.

use plait::{ErrorKind, Language, Options};

use crate::evaluate::Evaluator;
use crate::generate::Generator;
use crate::query::{Condition, Pattern};
use crate::text::Writer;
use crate::writes::Model;
use crate::{Dice, Subject, Verdict, same};

/// `None` if the graph is too large to tell.
fn all_hold(constraints: &[(Pattern, Condition)], model: &Model) -> Option<bool> {
    let evaluator = Evaluator::new(&model.schema, &model.graph, Language::Mew);
    let holds = |(pattern, condition): &(Pattern, Condition)| {
        evaluator.matches(pattern).iter().all(|row| evaluator.truth(condition, row) != Some(false))
    };
    Some(constraints.iter().all(holds)).filter(|_| !evaluator.is_spent())
}

/// Returns whether the script was accepted.
fn judge(subject: &mut Subject, script: &str, is_expected: bool) -> Verdict<bool> {
    let verdict = match subject.attempt(script) {
        Err(error) if error.kind() != ErrorKind::Constraint => Err(error.into()),
        outcome => same(&format!("the verdict on the last script, {outcome:?}"), &outcome.is_ok(), &is_expected),
    };
    subject.explain(verdict).map(|()| is_expected)
}

pub fn constraints(dice: &mut Dice) -> Verdict {
    let (mut model, mut constraints) = (Model::new(dice), Vec::new());
    let mut subject = Subject::new(&Options::new(), &model.schema.script(dice.chance(50), dice.chance(50)))?;
    subject.run(&model.writes(dice.below(30), dice))?;
    for step in 0..50 {
        if dice.is_spent() {
            break;
        }
        let mut next = model.clone();
        if constraints.len() < 2 && step % 3 == 0 {
            let mut generator = Generator::new(&model.schema, dice);
            generator.uses_parameters = false;
            let (pattern, condition) = (generator.pattern(2, 1), generator.condition(2));
            let writer = Writer(&model.schema, Language::Mew);
            let script =
                format!("constraint c{step}: {} => {}", writer.pattern(&pattern), writer.condition(&condition));
            constraints.push((pattern, condition));
            let Some(holds) = all_hold(&constraints, &model) else { break };
            if !judge(&mut subject, &script, holds)? {
                constraints.pop();
            }
            continue;
        }
        let script = if dice.chance(60) { next.write(dice) } else { next.transaction(dice) };
        let Some(holds) = all_hold(&constraints, &next) else { break };
        if judge(&mut subject, &script, holds)? {
            model = next;
        }
    }
    subject.holds(&model)
}
