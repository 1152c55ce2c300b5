//! What the table of functions tells the other layers. They ask these, and never go by a function's name or arity.

bitflags::bitflags! {
    /// What a result depends on, besides the values of the arguments.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Reads: u8 {
        /// The labels or the type of an entity among the arguments.
        const LABELS = 1;
        /// Any attribute of such an entity. A reference reads as null once its entity is gone.
        const ATTRIBUTES = 1 << 1;
        /// What fills the positions of an edge among the arguments.
        const TARGETS = 1 << 2;
        /// The time at which the statement began.
        const CLOCK = 1 << 3;
        /// That time, if the optional arguments are left out or one is a map: `date()` and `date({timezone: 'Z'})`.
        const CLOCK_BY_DEFAULT = 1 << 4;
        /// Chance, so that equal arguments give different results within one statement.
        const CHANCE = 1 << 5;

        const GRAPH = Self::LABELS.bits() | Self::ATTRIBUTES.bits() | Self::TARGETS.bits();
    }
}

/// The meaning of a function that the binder writes calls of, or that the planner or the executor has a short cut for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Builtin {
    Contains,
    EndsWith,
    /// The map with one entry, whose name is computed.
    Entry,
    /// Whether an entity has all, or else any, of the labels that a value names.
    HasLabels,
    Head,
    /// MEW's `x.id`: an attribute of that name if the entity has one, else its id.
    IdOrAttribute,
    Length,
    Nodes,
    OwnType,
    Rand,
    Range,
    Relationships,
    Reverse,
    /// MEW's ways to round, whose result an Int attribute takes.
    Rounding,
    Similarity(crate::search::Similarity),
    Size,
    /// `list[from..to]`.
    Slice,
    StartsWith,
    /// `value[key]`.
    Subscript,
    Tail,
    Targets,
    ToInteger,
    Xor,
}

#[cfg(test)]
mod tests {
    use super::Reads;
    use crate::functions::{Environment, Function, all};
    use crate::model::{Id, Map, Path, Point, Result, Temporal, Text, TypeId, Value};

    /// Answers every question, and notes those about the graph.
    struct Witness {
        asked: Reads,
        now: i128,
    }

    impl Environment for Witness {
        fn now(&self) -> i128 {
            self.now
        }

        fn labels(&mut self, _: Id) -> Result<Vec<Text>> {
            self.asked |= Reads::LABELS;
            Ok(Vec::new())
        }

        fn attribute(&mut self, _: Id, _: &str) -> Result<Value> {
            self.asked |= Reads::ATTRIBUTES;
            Ok(Value::Null)
        }

        fn attributes(&mut self, _: Id) -> Result<Map> {
            self.asked |= Reads::ATTRIBUTES;
            Ok(Map::default())
        }

        fn targets(&mut self, _: Id) -> Result<Vec<Value>> {
            self.asked |= Reads::TARGETS;
            Ok(Vec::new())
        }
    }

    fn samples() -> Vec<Value> {
        let node = Value::entity(Id::new(TypeId(200), false, 0));
        let edge = Value::entity(Id::new(TypeId(201), true, 0));
        let mut samples = vec![true.into(), 0.into(), (-1).into(), i64::MIN.into(), 0.5.into(), 1e300.into()];
        samples.extend(["", "(", "day", "2020-02-03", "1e99"].map(Value::from));
        samples.push(Vec::<Value>::new().into());
        samples.push(vec![Value::from(1e300), "x".into()].into());
        samples.push(Map::from_iter([("timezone", "Z")]).into());
        samples.push(Temporal::timestamp(i64::MAX).into());
        samples.push(Temporal::milliseconds(i64::MIN).into());
        samples.push(Value::Id(Id::new(TypeId(200), false, 0)));
        samples.push(Value::Path(Path([node.clone()].into_iter().collect())));
        samples.push(Point::new(4326, &[180.0, -90.0]).unwrap().into());
        samples.push(Point::new(9157, &[f64::MAX, 0.0, f64::MIN]).unwrap().into());
        samples.extend([node, edge]);
        samples
    }

    /// Every list of up to three samples that the function accepts.
    fn calls(function: &Function) -> Vec<Vec<Value>> {
        let mut calls = Vec::new();
        let mut lists = vec![Vec::new()];
        for length in 0..=(*function.arity.end()).min(3) {
            if length > 0 {
                let mut fitting = samples();
                fitting.retain(|sample| function.check_argument(length - 1, sample.kind()).is_ok());
                let extended = |list: &Vec<Value>, sample: &Value| [&list[..], std::slice::from_ref(sample)].concat();
                lists = lists.iter().flat_map(|list| fitting.iter().map(|sample| extended(list, sample))).collect();
            }
            if function.arity.contains(&length) {
                calls.extend(lists.clone());
            }
        }
        calls
    }

    #[test]
    fn each_function_that_has_a_name_is_described() {
        for function in all() {
            assert_eq!(function.is_listed(), !function.description.is_empty(), "{}", function.name);
        }
    }

    #[test]
    fn each_function_does_no_more_than_its_entry_says() {
        const OVER_A_YEAR: i128 = 40_000_123_456_789_000;
        for function in all() {
            for arguments in calls(function) {
                let call = format!("{}({arguments:?})", function.name);
                let mut witness = Witness { asked: Reads::empty(), now: 0 };
                let first = function.apply(&arguments, &mut witness);
                witness.now = OVER_A_YEAR;
                let second = function.apply(&arguments, &mut witness);

                assert!(function.reads.contains(witness.asked), "{call} reads {:?}", witness.asked);
                assert!(first.is_ok() || function.can_fail, "{call} fails");
                let takes_default = arguments.len() == *function.arity.start()
                    || arguments.iter().any(|each| matches!(each, Value::Map(_)));
                let may_vary = function.reads.intersects(Reads::CLOCK | Reads::CHANCE)
                    || function.reads.contains(Reads::CLOCK_BY_DEFAULT) && takes_default;
                assert!(may_vary || format!("{first:?}") == format!("{second:?}"), "{call} varies");
            }
        }
    }
}
