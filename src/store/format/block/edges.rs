//! A block of adjacency: sorted triples of endpoint, neighbour and edge, with each endpoint named once. This is
//! the compressed sparse row (CSR) layout.

use std::ops::Range;

use bytes::Bytes;

use super::packed::width_of;
use super::{Block, BlockKey, Envelope, Packed, is_grouping, middle};

const ENCODING: u32 = 16;

/// An endpoint, a neighbour and an edge.
pub(in crate::store) type EdgeKey = [u64; 3];

impl BlockKey for EdgeKey {
    /// Trailing zeros are left out, and most blocks start with an endpoint's first edge.
    fn write(&self, out: &mut Vec<u8>) {
        let kept = self.iter().rposition(|id| *id != 0).map_or(0, |last| last + 1);
        for id in &self[..kept] {
            id.write(out);
        }
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        let mut key = Self::default();
        for (at, id) in bytes.chunks(8).enumerate() {
            *key.get_mut(at)? = u64::read(id)?;
        }
        Some(key)
    }

    fn sort(keys: &mut [Self]) {
        crate::store::sort_triples(keys);
    }

    fn encode_all(keys: &[Self]) -> Bytes {
        let part = |part: usize| Packed::narrowest(&keys.iter().map(|key| key[part]).collect::<Vec<_>>());
        (0..3).fold(Envelope::new(0), |envelope, at| envelope.with_numbers(&part(at))).seal()
    }

    fn decode_all(bytes: &Bytes, out: &mut Vec<Self>) -> Option<()> {
        let mut envelope = Envelope::open(bytes)?;
        let mut part = || envelope.numbers().map(|numbers| numbers.to_vec());
        let parts = part()?.into_iter().zip(part()?).zip(part()?);
        out.extend(parts.map(|((endpoint, neighbour), edge)| [endpoint, neighbour, edge]));
        Some(())
    }
}

/// The edges of `endpoints[i]` are at `starts[i]..starts[i + 1]` of `neighbours` and `edges`.
#[derive(Clone, Debug)]
pub(in crate::store) struct Edges {
    pub endpoints: Packed,
    pub starts: Packed,
    pub neighbours: Packed,
    pub edges: Packed,
}

impl Default for Edges {
    fn default() -> Self {
        Self::of(&[])
    }
}

impl Edges {
    /// Bounds the work of editing a block, however narrow its numbers.
    pub const MAX_LEN: usize = 2048;

    /// A block of triples that are in order.
    pub fn of(triples: &[EdgeKey]) -> Self {
        debug_assert!(triples.is_sorted());
        let mut endpoints = Vec::new();
        let mut starts = vec![0];
        for group in triples.chunk_by(|a, b| a[0] == b[0]) {
            endpoints.push(group[0][0]);
            starts.push(starts[starts.len() - 1] + group.len() as u64);
        }
        let neighbours: Vec<u64> = triples.iter().map(|[_, neighbour, _]| *neighbour).collect();
        let edges: Vec<u64> = triples.iter().map(|[_, _, edge]| *edge).collect();
        Self {
            endpoints: Packed::narrowest(&endpoints),
            starts: Packed::narrowest(&starts),
            neighbours: Packed::narrowest(&neighbours),
            edges: Packed::narrowest(&edges),
        }
    }

    /// How many of `triples`, which are in order, are sure to fit in `bytes`; at least one.
    pub fn how_many_fit(triples: &[EdgeKey], bytes: usize) -> usize {
        let first = triples[0];
        let mut least = first;
        let mut most = first;
        let mut groups = 1;
        let mut last_group_start = 0;
        let mut edges_are_consecutive = true;

        for (at, triple) in triples.iter().enumerate().take(Self::MAX_LEN + 1).skip(1) {
            if triple[0] != most[0] {
                groups += 1;
                last_group_start = at;
            }
            least = std::array::from_fn(|part| least[part].min(triple[part]));
            most = std::array::from_fn(|part| most[part].max(triple[part]));
            edges_are_consecutive &= triple[2] == first[2] + at as u64;

            // The bytes for each number of each array. Consecutive numbers take none.
            let count = at + 1;
            let spread = |part: usize| most[part] - least[part];
            let endpoint = if spread(0) < groups as u64 { 0 } else { width_of(spread(0)) };
            let start = if groups == count { 0 } else { 2 };
            let neighbour = width_of(spread(1));
            let edge = if edges_are_consecutive { 0 } else { width_of(spread(2)) };

            let size = (groups + 1) * (endpoint + start) + count * (neighbour + edge) + Envelope::overhead(4);
            if size > bytes || at == Self::MAX_LEN {
                // An endpoint's edges stay together, if that leaves the block three quarters full.
                return if last_group_start > at * 3 / 4 { last_group_start } else { at };
            }
        }
        triples.len()
    }

    /// The key of a block that starts with `first` and follows one that ends with `before`.
    pub fn separator(before: EdgeKey, first: EdgeKey) -> EdgeKey {
        if before[0] == first[0] { first } else { [first[0], 0, 0] }
    }

    pub fn len(&self) -> usize {
        self.edges.len()
    }

    /// Where the edges of an endpoint are.
    #[inline]
    pub fn find(&self, endpoint: u64) -> Range<usize> {
        self.endpoints.numbers().search(endpoint).map_or(0..0, |group| self.group(group))
    }

    #[inline]
    pub fn group(&self, group: usize) -> Range<usize> {
        let starts = self.starts.numbers();
        starts.get(group) as usize..starts.get(group + 1) as usize
    }

    pub fn triples(&self) -> impl Iterator<Item = EdgeKey> {
        (0..self.endpoints.len()).flat_map(move |group| {
            self.group(group).map(move |at| [self.endpoints.get(group), self.neighbours.get(at), self.edges.get(at)])
        })
    }

    /// Where a triple is in its group, or would go.
    fn position(&self, group: usize, [_, neighbour, edge]: EdgeKey) -> usize {
        super::packed::partition_point(self.group(group), |at| {
            (self.neighbours.get(at), self.edges.get(at)) < (neighbour, edge)
        })
    }

    pub fn insert(&mut self, triple: EdgeKey) {
        let group = self.endpoints.numbers().search(triple[0]).unwrap_or_else(|group| {
            self.endpoints.insert(group, triple[0]);
            self.starts.insert(group, self.starts.get(group));
            group
        });
        let at = self.position(group, triple);
        self.neighbours.insert(at, triple[1]);
        self.edges.insert(at, triple[2]);
        self.starts.shift(group + 1, 1);
    }

    /// Returns whether the triple was there.
    pub fn remove(&mut self, triple: EdgeKey) -> bool {
        let Ok(group) = self.endpoints.numbers().search(triple[0]) else { return false };
        let at = self.position(group, triple);
        if !self.group(group).contains(&at) || self.edges.get(at) != triple[2] {
            return false;
        }
        self.neighbours.remove(at);
        self.edges.remove(at);
        self.starts.shift(group + 1, -1);
        if self.group(group).is_empty() {
            self.endpoints.remove(group);
            self.starts.remove(group);
        }
        true
    }

    fn arrays(&self) -> [&Packed; 4] {
        [&self.endpoints, &self.starts, &self.neighbours, &self.edges]
    }
}

impl Block for Edges {
    type Key = EdgeKey;

    fn encode(&self) -> Bytes {
        self.arrays().into_iter().fold(Envelope::new(ENCODING), Envelope::with_numbers).seal()
    }

    fn decode(mut envelope: Envelope) -> Option<Self> {
        let mut next = || envelope.numbers();
        let block = Self { endpoints: next()?, starts: next()?, neighbours: next()?, edges: next()? };
        let is_sound = is_grouping(block.starts.numbers(), block.endpoints.len(), block.len())
            && block.neighbours.len() == block.len()
            && block.endpoints.numbers().is_increasing();
        (envelope.encoding == ENCODING && is_sound).then_some(block)
    }

    fn is_empty(&self) -> bool {
        self.len() == 0
    }

    fn bytes(&self) -> usize {
        self.arrays().into_iter().map(Packed::bytes).sum()
    }

    fn split(&mut self) -> Option<(EdgeKey, Self)> {
        let triples: Vec<EdgeKey> = self.triples().collect();
        let (lower, upper) = triples.split_at(middle(self.starts.numbers(), self.len()));
        let key = Self::separator(*lower.last()?, *upper.first()?);
        *self = Self::of(lower);
        Some((key, Self::of(upper)))
    }
}
