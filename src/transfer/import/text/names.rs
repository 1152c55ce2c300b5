//! What the name of a column says about it.

/// The last words of names such as `reader_id`.
const KEY_WORDS: [&str; 9] = ["id", "key", "code", "no", "nr", "num", "number", "uuid", "index"];

/// The last words of the names of other columns whose digits are no amount.
const CODE_WORDS: [&str; 8] = ["version", "ver", "release", "section", "chapter", "ip", "zip", "isbn"];

/// Things that tables are often about. A column that is called after one hardly refers to something else.
const COMMON_KINDS: &str = "user customer person product item movie book author order company organisation organization post comment tag \
    category city country place team account";

/// The words by which the name of an edge's source differs from that of its target.
const OPPOSITES: [[&str; 2]; 12] = [
    ["source", "target"],
    ["source", "destination"],
    ["origin", "destination"],
    ["src", "dst"],
    ["src", "dest"],
    ["from", "to"],
    ["start", "end"],
    ["parent", "child"],
    ["head", "tail"],
    ["subject", "object"],
    ["1", "2"],
    ["a", "b"],
];

/// A name without its letter case, spaces, hyphens and underscores.
pub(in crate::transfer::import) fn folded(name: &str) -> String {
    name.chars().filter(|c| !c.is_whitespace() && !matches!(c, '_' | '-')).flat_map(char::to_lowercase).collect()
}

/// The one among `names` that is `wanted`, or else the only one that is but for case and spaces.
pub(in crate::transfer::import) fn find_name<'a>(
    names: impl Iterator<Item = &'a str> + Clone,
    wanted: &str,
) -> Option<usize> {
    if let Some(exact) = names.clone().position(|name| name == wanted) {
        return Some(exact);
    }
    let mut alike = names.enumerate().filter(|(_, name)| folded(name) == folded(wanted));
    match (alike.next(), alike.next()) {
        (Some((only, _)), None) => Some(only),
        _ => None,
    }
}

/// In lower case: `Person1Id` has `person`, `1` and `id`.
fn words(name: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    let mut previous = ' ';
    for c in name.chars() {
        let starts_word = !previous.is_alphanumeric()
            || previous.is_numeric() != c.is_numeric()
            || previous.is_lowercase() && c.is_uppercase();
        match words.last_mut() {
            _ if !c.is_alphanumeric() => {}
            Some(word) if !starts_word => word.extend(c.to_lowercase()),
            _ => words.push(c.to_lowercase().collect()),
        }
        previous = c;
    }
    words
}

fn is_numeral(word: &str) -> bool {
    word.chars().all(char::is_numeric)
}

fn ends_in(name: &str, last_words: &[&str]) -> bool {
    words(name).iter().rfind(|word| !is_numeral(word)).is_some_and(|last| last_words.contains(&last.as_str()))
}

pub(in crate::transfer::import) fn is_key_like(name: &str) -> bool {
    ends_in(name, &KEY_WORDS)
}

/// Whether `1.10` in such a column is something else than `1.1`.
pub(super) fn is_code_like(name: &str) -> bool {
    is_key_like(name) || ends_in(name, &CODE_WORDS)
}

/// What the singular and the plural of an English noun share.
fn stem(noun: &str) -> String {
    let noun = if noun == "people" { "person" } else { noun }.trim_end_matches(['s', 'e']);
    noun.strip_suffix('y').map_or_else(|| noun.to_owned(), |start| format!("{start}i"))
}

/// The words that say what a column's keys are keys of: `reader` for `reader_id`, `readerid` and `Reader.id.1`.
fn subject(column: &str) -> Vec<String> {
    let mut words = words(column);
    if let Some(key_word) = words.iter().rposition(|word| KEY_WORDS.contains(&word.as_str()))
        && words[key_word + 1..].iter().all(|word| is_numeral(word))
    {
        words.truncate(key_word);
    }
    words
}

/// How many letters of a column's name spell a type's, as in `reader`, `home_team_id` or `Person2Id`. 0 if none do.
pub(in crate::transfer::import) fn letters_naming(column: &str, type_name: &str) -> usize {
    let subject = subject(column);
    let wanted = stem(&words(type_name.rsplit("::").next().unwrap_or(type_name)).concat());
    // `source_id` is an edge's source, even where there is a type `Source`.
    let is_end_word = |word: &String| OPPOSITES[..7].as_flattened().contains(&word.as_str());
    if wanted.is_empty() || subject.iter().all(is_end_word) {
        return 0;
    }
    let without_numerals: Vec<String> = subject.iter().filter(|word| !is_numeral(word)).cloned().collect();
    let has_it_last = |words: &[String]| (0..words.len()).any(|first| stem(&words[first..].concat()) == wanted);
    let is_run_together = folded(column).strip_suffix("id").is_some_and(|start| stem(start) == wanted);
    if has_it_last(&subject) || has_it_last(&without_numerals) || is_run_together { wanted.len() } else { 0 }
}

/// Whether a column is called after the type and nothing else, as `reader_id` is in a table of readers.
pub(in crate::transfer::import) fn is_key_of(column: &str, type_name: &str) -> bool {
    let own = stem(&words(type_name).concat());
    let folded = words(column).concat();
    KEY_WORDS[..3].iter().any(|word| folded.strip_suffix(word).is_some_and(|start| stem(start) == own))
}

/// Whether two names differ only as those of a source and a target do: `FromNodeId` and `ToNodeId`.
pub(in crate::transfer::import) fn are_opposites(source: &str, target: &str) -> bool {
    let [source, target] = [source, target].map(words);
    let mut differing = source.iter().zip(&target).filter(|(own, other)| own != other);
    let is_one_pair = match (differing.next(), differing.next()) {
        (Some((own, other)), None) => OPPOSITES.contains(&[own, other]),
        _ => false,
    };
    is_one_pair && source.len() == target.len()
}

/// Whether two columns are called as if they held keys of two kinds of thing, as `user_id` and `movie_id` are.
pub(in crate::transfer::import) fn name_two_kinds(source: &str, target: &str) -> bool {
    const ROLES: [&str; 10] =
        ["follow", "friend", "send", "receiv", "recipient", "manager", "boss", "buyer", "seller", "cit"];
    let [own, other] = [source, target].map(subject);
    let is_role = |word: &String| ROLES.iter().any(|role| word.starts_with(role)) && word != "city";
    let is_one_kind = are_opposites(source, target)
        || own.is_empty()
        || own.iter().any(|word| other.contains(word))
        || own.iter().chain(&other).any(is_role);
    let is_key = |name: &str| is_key_like(name) || name.ends_with("id");
    is_key(source) && is_key(target) && !is_one_kind
}

/// Whether a column is called as if it referred to a type of its own, as `user_id` and `Forum.id` are.
pub(in crate::transfer::import) fn names_a_kind(column: &str) -> bool {
    let is_qualified = column.starts_with(char::is_uppercase) && column.contains('.');
    is_qualified || matches!(&subject(column)[..], [only] if COMMON_KINDS.split_whitespace().any(|kind| kind == only))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_names_a_type_by_whole_words() {
        for (column, type_name) in [
            ("reader_id", "Reader"),
            ("categoryID", "categories"),
            ("Person.id.1", "Person"),
            ("Person2Id", "people"),
            ("home_team", "Team"),
            ("movieid", "Movies"),
            ("t2_id", "T2"),
        ] {
            assert!(letters_naming(column, type_name) > 0, "{column}");
        }
        for (column, type_name) in [("source_id", "Source"), ("notebook_id", "Book"), ("id", "Id"), ("t2_id", "T1")] {
            assert_eq!(letters_naming(column, type_name), 0, "{column}");
        }
    }
}
