//! Extract, delete and add_subgraph do what the naive model does.

use plait::subgraph::{Merge, OnConflict, Selection};
use plait::{Options, Value};

use crate::graph::Entity;
use crate::writes::Model;
use crate::{Dice, Subject, Verdict};

/// A filter is the bound that `x` must be below.
struct Choice {
    filters: [Option<i64>; 2],
    keeps_orphans: bool,
}

impl Choice {
    fn random(dice: &mut Dice) -> Self {
        Self {
            filters: [(); 2].map(|()| dice.chance(70).then(|| dice.below(5) as i64)),
            keeps_orphans: dice.chance(50),
        }
    }

    fn selection(&self) -> Selection {
        let selection = Selection::new().orphans(self.keeps_orphans);
        let selection = self.filters[0].iter().fold(selection, |all, bound| all.nodes(&format!("n.x < {bound}")));
        self.filters[1].iter().fold(selection, |all, bound| all.edges(&format!("e.x < {bound}")))
    }

    /// `None` where there is no filter.
    fn passes(&self, entity: &Entity) -> Option<bool> {
        let bound = self.filters[usize::from(!entity.targets.is_empty())]?;
        Some(matches!(entity.attributes[1], Value::Int(x) if x < bound))
    }

    fn extract(&self, model: &mut Model) {
        model.graph.retain(|_, entity| self.passes(entity) != Some(false));
        let copied = model.graph.clone();
        model.graph.retain(|uid, entity| self.keeps_orphans || !entity.targets.is_empty() || copied.is_held(uid));
    }

    fn delete(&self, model: &mut Model) {
        let before = model.graph.clone();
        model.graph.retain(|_, entity| self.passes(entity) != Some(true));
        let after = model.graph.clone();
        let is_orphaned =
            |uid, entity: &Entity| entity.targets.is_empty() && before.is_held(uid) && !after.is_held(uid);
        model.graph.retain(|uid, entity| self.keeps_orphans || !is_orphaned(uid, entity));
    }
}

fn merge(model: &mut Model, incoming: &Model, on_conflict: OnConflict) {
    for (uid, new) in &incoming.graph.0 {
        let old = model.graph.0.entry(*uid).or_insert(new.clone());
        for (old, new) in old.attributes.iter_mut().zip(&new.attributes) {
            if on_conflict == OnConflict::Overwrite || on_conflict == OnConflict::Merge && !new.is_null() {
                *old = new.clone();
            }
        }
    }
}

pub fn subgraphs(dice: &mut Dice) -> Verdict {
    let (mut whole, has_keys) = (Model::new(dice), dice.chance(50));
    let mut source = Subject::new(&Options::new(), &whole.schema.script(has_keys, dice.chance(50)))?;
    source.run(&format!("BEGIN; {} COMMIT", whole.writes(70, dice)))?;

    let (choice, mut part, mut copy) = (Choice::random(dice), whole.clone(), Subject::new(&Options::new(), "")?);
    source.session.extract(&choice.selection(), (), &mut copy.session)?;
    choice.extract(&mut part);
    source.explain(copy.holds(&part))?;

    // The two drift apart, so that there are conflicts to settle.
    let choice = Choice::random(dice);
    source.session.delete(&choice.selection(), ())?;
    choice.delete(&mut whole);
    source.holds(&whole)?;
    for (subject, model) in [(&mut source, &mut whole), (&mut copy, &mut part)] {
        for _ in 0..10 {
            subject.run(&model.update(dice))?;
        }
    }

    let on_conflict = dice.pick(&[OnConflict::KeepOriginal, OnConflict::Overwrite, OnConflict::Merge]);
    let schema = &whole.schema;
    let keyed =
        (0..schema.types.len()).filter(|of| (schema.is_open || !has_keys) && schema.types[*of].parent.is_none());
    let how = keyed.fold(Merge::new().on_conflict(on_conflict), |how, of| how.key(&schema.name(of), "uid"));
    merge(&mut whole, &part, on_conflict);
    for _ in 0..2 {
        source.session.add_subgraph(&mut copy.session, &how)?;
        copy.explain(source.holds(&whole))?;
    }
    source.passes_check()
}
