//! `apoc.util.validatePredicate`.

use crate::functions::{Call, text_of};
use crate::model::{ErrorKind, Result, Value};

pub(super) fn validate_predicate(call: Call) -> Result<Value> {
    match call.value(0).as_bool() {
        Some(false) => Ok(true.into()),
        Some(true) => {
            let template = call.value(1).as_str().unwrap_or("A predicate failed its validation");
            let parameters = call.value(2).as_list().map_or(&[][..], |items| items);
            Err(ErrorKind::Runtime.error(fill(template, parameters)))
        }
        // It guards something, so what is unknown must not pass.
        None => Err(ErrorKind::Type.error("'apoc.util.validatePredicate' expects true or false, got null")),
    }
}

/// Puts the parameters in place of `%s` and `%d`. Any other mark stays, since the message is for an error anyway.
fn fill(template: &str, parameters: &[Value]) -> String {
    let mut parameters = parameters.iter();
    let mut message = String::new();
    let mut rest = template;
    while let Some((before, after)) = rest.split_once('%') {
        message.push_str(before);
        if let Some(following) = after.strip_prefix(['s', 'd'])
            && let Some(parameter) = parameters.next()
        {
            message.push_str(&text_of(parameter).unwrap_or_else(|| parameter.brief().into()));
            rest = following;
        } else {
            message.push('%');
            rest = after.strip_prefix('%').unwrap_or(after);
        }
    }
    message + rest
}
