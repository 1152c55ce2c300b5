//! Stored constraints and rules. Their text is bound anew for each catalog, so a change of the catalog must leave each
//! name in it the meaning that it had. Where a new type would take a name over, the name is respelled in the text.

use std::ops::Range;
use std::sync::Arc;

use crate::bind::Binder;
use crate::logical::BoundDefinition;
use crate::model::{ErrorKind, Quoted, Result, Text, TypeId};
use crate::schema::{Catalog, Definition, GraphId, NameKind, Named};
use crate::syntax::{self, Name};

/// What a name stands for, in terms that last from one catalog to the next.
#[derive(PartialEq)]
enum Meaning {
    Type(TypeId),
    Alias { ontology: Text, name: Text },
}

/// A name of a type or an alias in the text of a clause.
struct Mention {
    name: Name,
    sort: NameKind,
    meaning: Option<Meaning>,
}

/// Binds a stored constraint or rule.
pub(crate) fn stored(
    clause: &Definition,
    narrowing: Option<&syntax::Expr>,
    catalog: &Arc<Catalog>,
    graph: GraphId,
) -> Result<BoundDefinition> {
    let written = syntax::mew::implication(&clause.source)?;
    despite_shadowing(catalog, graph, |catalog| {
        crate::bind::implication(&written, narrowing, catalog, graph, &clause.ontology)
    })
}

/// Release 1 let a label take over the name of an edge type that a manual rule used. So what fails to bind is tried again
/// without such labels.
fn despite_shadowing<T>(
    catalog: &Arc<Catalog>,
    graph: GraphId,
    bind: impl Fn(&Arc<Catalog>) -> Result<T>,
) -> Result<T> {
    bind(catalog).or_else(|error| bind(&Arc::new(catalog.without_shadowing_labels(graph))).map_err(|_| error))
}

/// The one constraint or rule among `clauses` that a name means, by its place.
pub(crate) fn find_clause<'a>(
    clauses: impl Iterator<Item = &'a Definition> + Clone,
    name: &Name,
    what: &str,
) -> Result<usize> {
    let fits = |clause: &Definition| {
        clause.name == name.name && name.ontology.as_ref().is_none_or(|ontology| clause.ontology == *ontology)
    };
    let error = match clauses.clone().enumerate().filter(|(_, clause)| fits(clause)).collect::<Vec<_>>()[..] {
        [(at, _)] => return Ok(at),
        [] => ErrorKind::Name
            .error(format!("Unknown {what} '{}'", name.name))
            .suggest(&name.name, clauses.map(|clause| clause.name.as_str())),
        _ => ErrorKind::Name.error(format!("Several ontologies have a {what} '{0}': write 'Ontology::{0}'", name.name)),
    };
    Err(error.at(name.at))
}

/// Makes the clauses that `after` has taken over from `before` mean what they did, or fails. Only those that
/// `may_be_affected` are looked at.
pub(super) fn keep_meanings(
    before: &Arc<Catalog>,
    after: &mut Arc<Catalog>,
    graph: GraphId,
    may_be_affected: impl Fn(&Definition) -> bool,
) -> Result<()> {
    for (what, clause) in before[graph].definitions().filter(|(_, clause)| may_be_affected(clause)) {
        let Some(at) = after[graph].definitions().position(|(_, kept)| kept == clause) else { continue };
        // One that does not bind even now has no meaning to keep, and must not stand in the way of mending that.
        let bind_before = |catalog: &Arc<Catalog>| mentions(&clause.source, &clause.ontology, catalog, graph);
        let Ok(old) = despite_shadowing(before, graph, bind_before) else { continue };

        let source = respelled(clause, &old, after, graph).map_err(|error| {
            let why = error.message();
            ErrorKind::Constraint
                .error(format!("The {what} '{}' forbids this change, and must be dropped first: {why}", clause.name))
                .of_constraint(&clause.name)
        })?;
        if source != clause.source {
            Arc::make_mut(after).graph_mut(graph).definition_mut(at).source = source;
        }
    }
    Ok(())
}

fn meaning(name: &Name, sort: NameKind, within: &str, catalog: &Catalog, graph: GraphId) -> Option<Meaning> {
    Some(match catalog.find(graph, Some(within), name, sort).ok()?? {
        Named::Type(id) => Meaning::Type(id),
        Named::Alias(at) => Meaning::Alias { ontology: catalog[graph].aliases[at].0.clone(), name: name.name.clone() },
    })
}

/// Binds the text of a clause, and gives the names that this looked up, in the order of the text.
fn mentions(source: &str, ontology: &str, catalog: &Arc<Catalog>, graph: GraphId) -> Result<Vec<Mention>> {
    let mut names = Vec::new();
    let binder = Binder { ontology: Some(ontology), is_stored: true, ..Binder::new(catalog, graph) };
    Binder { type_names: Some(&mut names), ..binder }.implication(&syntax::mew::implication(source)?, None)?;

    names.sort_by_key(|(name, _)| name.at.0);
    names.dedup_by_key(|(name, _)| name.at.0);
    let mention = |(name, sort)| Mention { meaning: meaning(&name, sort, ontology, catalog, graph), name, sort };
    Ok(names.into_iter().map(mention).collect())
}

/// The text that says in `catalog` what the clause said by its `old` mentions.
fn respelled(clause: &Definition, old: &[Mention], catalog: &Arc<Catalog>, graph: GraphId) -> Result<String> {
    let mut source = clause.source.clone();
    let mut last_changed = None;
    // From the end, so that the places of the earlier names stay true.
    for mention in old.iter().rev() {
        if meaning(&mention.name, mention.sort, &clause.ontology, catalog, graph) == mention.meaning {
            continue;
        }
        last_changed = Some(&mention.name);
        if let Some(range) = range_of(&mention.name, &clause.source)
            && let Some(mut spelling) = exact_spelling(mention, &clause.ontology, catalog, graph)
        {
            if source[range.end..].starts_with('=') {
                spelling.push(' ');
            }
            source.replace_range(range, &spelling);
        }
    }

    // Not every spelling may stand everywhere, and a name may also have turned from a function into an edge type.
    let taken_over = || match last_changed {
        Some(name) => ErrorKind::Name.error(format!("'{name}' in it would take another meaning")),
        None => ErrorKind::Name.error("A name in it would take another meaning"),
    };
    match mentions(&source, &clause.ontology, catalog, graph) {
        Ok(new) if new.iter().map(|new| &new.meaning).eq(old.iter().map(|old| &old.meaning)) => Ok(source),
        Err(error) if source == clause.source => Err(error),
        _ => Err(taken_over()),
    }
}

/// A way to write a name so that it has its old meaning. There is none if its type has been dropped or renamed.
fn exact_spelling(mention: &Mention, within: &str, catalog: &Catalog, graph: GraphId) -> Option<String> {
    let ontology = match mention.meaning.as_ref()? {
        Meaning::Type(id) => &catalog.get(*id)?.ontology,
        Meaning::Alias { ontology, .. } => ontology,
    };
    let bare = Name { ontology: None, ..mention.name.clone() };
    let qualified = Name { ontology: Some(ontology.clone()), ..bare.clone() };
    let fits = |name: &Name, sort| meaning(name, sort, within, catalog, graph) == mention.meaning;

    let bare_text = Quoted(&bare.name);
    let qualified_text = format!("{}::{bare_text}", Quoted(ontology));
    if fits(&qualified, mention.sort) {
        Some(qualified_text)
    } else if mention.sort != NameKind::Either {
        None
    } else if fits(&bare, NameKind::Edge) {
        Some(format!("edge<{bare_text}>"))
    } else {
        fits(&qualified, NameKind::Edge).then(|| format!("edge<{qualified_text}>"))
    }
}

/// Where a name stands in the text that it was parsed from.
fn range_of(name: &Name, source: &str) -> Option<Range<usize>> {
    let mut tokens = syntax::mew_tokens(source).skip_while(|(place, _)| Some(*place) != name.at.0);
    let (_, first) = tokens.next()?;
    match name.ontology {
        None => Some(first),
        Some(_) => tokens.nth(1).map(|(_, last)| first.start..last.end),
    }
}

/// Whether the `new` text of a clause only repeats the `stored` one, in which names may have been respelled since.
pub(super) fn is_repetition(stored: &str, new: &str) -> bool {
    let stored = words(stored);
    let new = words(new);
    stored == new || stored.len() > new.len() && with_bare_names(&stored) == with_bare_names(&new)
}

fn words(source: &str) -> Vec<&str> {
    syntax::mew_tokens(source).map(|(_, range)| &source[range]).collect()
}

/// The words without the `Ontology::` and the `edge<…>` around names.
fn with_bare_names<'s>(words: &[&'s str]) -> Vec<&'s str> {
    let mut bare = Vec::new();
    for &word in words {
        bare.push(word);
        match bare[..] {
            [.., _, "::"] => bare.truncate(bare.len() - 2),
            [.., "edge", "<", name, ">"] => {
                bare.truncate(bare.len() - 4);
                bare.push(name);
            }
            _ => {}
        }
    }
    bare
}
