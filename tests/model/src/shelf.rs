//! A naive model of search: things with texts and a vector, the statements that change them, and what queries find.

use std::collections::BTreeMap;

use crate::Dice;

const WORDS: [&str; 8] = ["ash", "aspen", "beech", "birch", "elm", "fir", "oak", "yew"];
const FIELDS: [&str; 2] = ["title", "body"];

/// The nodes with the label `Book`, or the edges of the type `CITES`.
pub struct Shelf {
    pub holds_edges: bool,
    pub is_cosine: bool,
    /// With more than 56, a vector is a large value.
    pub dimensions: usize,
    /// By `k`.
    items: BTreeMap<i64, Item>,
    next_key: i64,
}

#[derive(Clone)]
struct Item {
    /// A node that has lost its label is in no index.
    is_indexed: bool,
    texts: [Vec<&'static str>; FIELDS.len()],
    vector: Option<Vec<f64>>,
}

/// What a transaction goes back to.
pub struct Contents(BTreeMap<i64, Item>);

pub enum TextQuery {
    /// One word, or a phrase, and perhaps the number of a field.
    Words(Vec<&'static str>, Option<usize>),
    Prefix(&'static str),
    Either(Box<Self>, Box<Self>),
    Both(Box<Self>, Box<Self>),
    Without(Box<Self>, Box<Self>),
}

fn words(most: usize, dice: &mut Dice) -> Vec<&'static str> {
    (0..dice.below(most + 1)).map(|_| dice.pick(&WORDS)).collect()
}

impl TextQuery {
    pub fn random(depth: usize, dice: &mut Dice) -> Self {
        let choice = dice.below(if depth == 0 { 4 } else { 8 });
        let part = |dice: &mut Dice| Box::new(Self::random(depth - 1, dice));
        match choice {
            0 => Self::Words(vec![dice.pick(&WORDS)], None),
            1 => Self::Words(vec![dice.pick(&WORDS)], Some(dice.below(FIELDS.len()))),
            2 => Self::Words(vec![dice.pick(&WORDS), dice.pick(&WORDS)], dice.pick(&[None, Some(1)])),
            3 => Self::Prefix(dice.pick(&["a", "as", "b", "bi", "elm", "z"])),
            4 | 5 => Self::Either(part(dice), part(dice)),
            6 => Self::Both(part(dice), part(dice)),
            _ => Self::Without(part(dice), part(dice)),
        }
    }

    pub fn text(&self) -> String {
        match self {
            Self::Words(words, field) => {
                let field = field.map_or(String::new(), |field| format!("{}:", FIELDS[field]));
                if let [word] = words[..] { field + word } else { format!("{field}\"{}\"", words.join(" ")) }
            }
            Self::Prefix(start) => format!("{start}*"),
            Self::Either(a, b) => format!("({} {})", a.text(), b.text()),
            Self::Both(a, b) => format!("({} AND {})", a.text(), b.text()),
            Self::Without(a, b) => format!("({} -{})", a.text(), b.text()),
        }
    }
}

impl Item {
    fn length(&self) -> usize {
        self.texts.iter().map(Vec::len).sum()
    }

    fn count(&self, words: &[&str], field: Option<usize>) -> usize {
        let texts = field.map_or(&self.texts[..], |field| &self.texts[field..=field]);
        texts.iter().flat_map(|text| text.windows(words.len())).filter(|window| *window == words).count()
    }

    fn count_starting(&self, start: &str) -> usize {
        self.texts.iter().flatten().filter(|word| word.starts_with(start)).count()
    }

    fn properties(&self, key: i64) -> String {
        let [title, body] = self.texts.each_ref().map(|words| words.join(" "));
        let vector = self.vector.as_ref().map_or("null".to_owned(), |numbers| format!("{numbers:?}"));
        format!("{{k: {key}, title: '{}', body: '{body}', v: {vector}}}", title.to_uppercase())
    }
}

impl Shelf {
    pub fn new(dice: &mut Dice) -> Self {
        Self {
            holds_edges: dice.chance(30),
            is_cosine: dice.chance(50),
            dimensions: dice.pick(&[3, 2, 17, 70]),
            items: BTreeMap::new(),
            next_key: 0,
        }
    }

    /// The statements that make the indexes `texts` and `vectors`.
    pub fn indexes(&self) -> [String; 2] {
        let pattern = if self.holds_edges { "()-[x:CITES]-()" } else { "(x:Book)" };
        let similarity = if self.is_cosine { "cosine" } else { "euclidean" };
        let settings =
            format!("`vector.dimensions`: {}, `vector.similarity_function`: '{similarity}'", self.dimensions);
        [
            format!("CREATE FULLTEXT INDEX texts FOR {pattern} ON EACH [x.title, x.body]"),
            format!("CREATE VECTOR INDEX vectors FOR {pattern} ON x.v OPTIONS {{indexConfig: {{{settings}}}}}"),
        ]
    }

    pub fn contents(&self) -> Contents {
        Contents(self.items.clone())
    }

    pub fn go_back_to(&mut self, Contents(items): Contents) {
        self.items = items;
    }

    /// Eighths fit single precision, and sevenths do not. No number is 0, so every vector has a direction.
    pub fn vector(&self, dice: &mut Dice) -> Vec<f64> {
        let mut random = fastrand::Rng::with_seed(dice.byte().into());
        let divisor = dice.pick(&[8.0, 7.0]);
        (0..self.dimensions).map(|_| (f64::from(random.i8(..)) + 0.5) / divisor).collect()
    }

    fn item(&self, dice: &mut Dice) -> Item {
        let vector = match dice.below(10) {
            8 => None,
            9 => Some(vec![1.0; self.dimensions + 1]),
            _ => Some(self.vector(dice)),
        };
        Item { is_indexed: true, texts: [words(2, dice), words(6, dice)], vector }
    }

    /// Makes a change, and gives the statement that makes it too.
    pub fn change(&mut self, dice: &mut Dice) -> String {
        let new = self.item(dice);
        let choice = dice.below(10);
        if choice < 5 || self.items.is_empty() {
            return self.add(new);
        }
        let key = dice.pick_from(self.items.keys().copied()).expect("there are some");
        let find = format!("MATCH {}", self.pattern("", &format!("{{k: {key}}}")));
        let item = self.items.get_mut(&key).expect("it was picked from them");
        match choice {
            5 => {
                *item = Item { is_indexed: item.is_indexed, ..new };
                format!("{find} SET x = {}", item.properties(key))
            }
            6 => {
                item.texts[1].clone_from(&new.texts[1]);
                format!("{find} SET x.body = '{}'", item.texts[1].join(", "))
            }
            7 | 8 if !self.holds_edges => {
                item.is_indexed = !item.is_indexed;
                format!("{find} {} x:Book", if item.is_indexed { "SET" } else { "REMOVE" })
            }
            _ => {
                self.items.remove(&key);
                format!("{find} DELETE x")
            }
        }
    }

    fn add(&mut self, item: Item) -> String {
        self.next_key += 1;
        // A node's first label is its home, so the indexes span two.
        let labels = if self.next_key % 3 == 0 { ":Gift:Book" } else { ":Book" };
        let statement = format!("CREATE {}", self.pattern(labels, &item.properties(self.next_key)));
        self.items.insert(self.next_key, item);
        statement
    }

    fn pattern(&self, labels: &str, properties: &str) -> String {
        if self.holds_edges { format!("()-[x:CITES {properties}]->()") } else { format!("(x{labels} {properties})") }
    }

    /// The score of each indexed vector.
    pub fn similarities(&self, target: &[f64]) -> BTreeMap<i64, f64> {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let mut scores = BTreeMap::new();
        for (key, item) in self.items.iter().filter(|(_, item)| item.is_indexed) {
            let Some(vector) = item.vector.as_ref().filter(|vector| vector.len() == self.dimensions) else { continue };
            let score = if self.is_cosine {
                f64::midpoint(1.0, dot(vector, target) / (dot(vector, vector) * dot(target, target)).sqrt())
            } else {
                1.0 / (1.0 + vector.iter().zip(target).map(|(a, b)| (a - b).powi(2)).sum::<f64>())
            };
            scores.insert(*key, score);
        }
        scores
    }

    fn texts(&self) -> impl Iterator<Item = (i64, &Item)> {
        self.items.iter().filter(|(_, item)| item.is_indexed && item.length() > 0).map(|(key, item)| (*key, item))
    }

    fn rarity(&self, count: impl Fn(&Item) -> usize) -> f64 {
        let having = self.texts().filter(|(_, item)| count(item) > 0).count() as f64;
        (1.0 + (self.texts().count() as f64 - having + 0.5) / (having + 0.5)).ln()
    }

    fn bm25(&self, weight: f64, count: impl Fn(&Item) -> usize) -> BTreeMap<i64, f64> {
        let mean_length =
            self.texts().map(|(_, item)| item.length()).sum::<usize>() as f64 / self.texts().count() as f64;
        let score = |item: &Item| {
            let count = count(item) as f64;
            weight * count / (count + 1.2 * (0.25 + 0.75 * item.length() as f64 / mean_length))
        };
        self.texts().filter(|(_, item)| count(item) > 0).map(|(key, item)| (key, score(item))).collect()
    }

    /// The score of each match.
    pub fn matches(&self, query: &TextQuery) -> BTreeMap<i64, f64> {
        match query {
            TextQuery::Words(words, field) => {
                let weight = words.iter().map(|word| self.rarity(|item| item.count(&[word], *field))).sum();
                self.bm25(weight, |item| item.count(words, *field))
            }
            TextQuery::Prefix(start) => {
                let count = |item: &Item| item.count_starting(start);
                self.bm25(self.rarity(count), count)
            }
            TextQuery::Either(a, b) => {
                let mut scores = self.matches(a);
                for (key, score) in self.matches(b) {
                    *scores.entry(key).or_default() += score;
                }
                scores
            }
            TextQuery::Both(a, b) => {
                let others = self.matches(b);
                self.matches(a).into_iter().filter_map(|(key, score)| Some((key, score + others.get(&key)?))).collect()
            }
            TextQuery::Without(a, b) => {
                let barred = self.matches(b);
                self.matches(a).into_iter().filter(|(key, _)| !barred.contains_key(key)).collect()
            }
        }
    }
}
