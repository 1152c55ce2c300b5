//! Functions on lists of numbers.

use super::{Builtin, Call, Function, Parameter, function};
use crate::model::{Kinds, Result, Value};
use crate::search::{Similarity, Target};

const TWO_VECTORS: &[Parameter] = &[("a", Kinds::LIST), ("b", Kinds::LIST)];

pub(super) static ALL: &[Function] = &[
    function("vector.similarity.cosine", TWO_VECTORS, Kinds::FLOAT, |call| score(&call, Similarity::Cosine))
        .about("(1 + the cosine) / 2, which is 1 for the same direction.")
        .builtin(Builtin::Similarity(Similarity::Cosine)),
    function("vector.similarity.euclidean", TWO_VECTORS, Kinds::FLOAT, |call| score(&call, Similarity::Euclidean))
        .about("1 / (1 + the squared distance), which is 1 for the same point.")
        .builtin(Builtin::Similarity(Similarity::Euclidean)),
];

fn score(call: &Call, similarity: Similarity) -> Result<Value> {
    Target::new(similarity, call.value(1))?.score(call.value(0)).map(Value::Float)
}
