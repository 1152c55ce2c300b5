//! A block of adjacency: sorted triples of endpoint, neighbour and edge, with each endpoint named once. This is
//! the compressed sparse row (CSR) layout.

use std::ops::Range;

use bytes::Bytes;

use super::packed::width_of;
use super::{Block, BlockKey, Envelope, Packed, is_grouping, middle};
use crate::model::Id;
use crate::store::format::version;

const ENCODING: u32 = 16;
const ENCODING_WITH_TREND: u32 = 20;

/// A smaller block has too little to gain from a trend.
const MIN_LEN_FOR_TREND: usize = 32;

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

/// How the ids of edges rise with those of their neighbours. A bulk load numbers edges in order of source, so in the
/// adjacency by target each lies near a line, and takes fewer bytes as its distance from that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::store) struct Trend {
    /// Edges for each neighbour, in units of 2⁻¹⁶. It is 0 where there is no trend.
    slope: u64,
}

impl Trend {
    /// The line through the triples with the least and the greatest neighbour, among the first few.
    fn through(triples: &[EdgeKey]) -> Self {
        let sample = || triples.iter().take(8 * MIN_LEN_FOR_TREND).map(|&[_, neighbour, edge]| (neighbour, edge));
        let slope = sample().min().zip(sample().max()).and_then(|((low, first), (high, last))| {
            last.checked_sub(first)?.checked_mul(1 << 16)?.checked_div(high - low)
        });
        Self { slope: slope.unwrap_or(0) }
    }

    #[inline]
    pub fn at(self, neighbour: u64) -> u64 {
        (neighbour & Id::MAX_SEQUENCE).wrapping_mul(self.slope) >> 16
    }

    pub fn is_flat(self) -> bool {
        self.slope == 0
    }

    /// The trend of these triples, if the first few show that it saves bytes.
    fn of(triples: &[EdgeKey]) -> Self {
        let sample = &triples[..triples.len().min(8 * MIN_LEN_FOR_TREND)];
        let width = |trend: Self| {
            let distances = || sample.iter().map(move |&[_, neighbour, edge]| edge.wrapping_sub(trend.at(neighbour)));
            width_of(distances().max().unwrap_or(0) - distances().min().unwrap_or(0))
        };
        let trend = Self::through(sample);
        // Edges that follow one another take no bytes as they are.
        let is_worthwhile = sample.len() >= MIN_LEN_FOR_TREND
            && !sample.is_sorted_by_key(|[_, _, edge]| *edge)
            && width(trend) < width(Self::default());
        if is_worthwhile { trend } else { Self::default() }
    }
}

/// The edges of `endpoints[i]` are at `starts[i]..starts[i + 1]` of `neighbours` and `edges`.
#[derive(Clone, Debug)]
pub(in crate::store) struct Edges {
    pub endpoints: Packed,
    pub starts: Packed,
    pub neighbours: Packed,
    /// Each edge, less the trend at its neighbour.
    pub edges: Packed,
    pub trend: Trend,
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
        let trend = Trend::of(triples);
        let edges: Vec<u64> =
            triples.iter().map(|&[_, neighbour, edge]| edge.wrapping_sub(trend.at(neighbour))).collect();
        Self {
            endpoints: Packed::narrowest(&endpoints),
            starts: Packed::narrowest(&starts),
            neighbours: Packed::narrowest(&neighbours),
            edges: Packed::narrowest(&edges),
            trend,
        }
    }

    /// How many of `triples`, which are in order, are sure to fit in `bytes`; at least one.
    pub fn how_many_fit(triples: &[EdgeKey], bytes: usize) -> usize {
        let trend = Trend::of(triples);
        let as_stored =
            |&[endpoint, neighbour, edge]: &EdgeKey| [endpoint, neighbour, edge.wrapping_sub(trend.at(neighbour))];
        let first = as_stored(&triples[0]);
        let mut least = first;
        let mut most = first;
        let mut groups = 1;
        let mut last_group_start = 0;
        let mut edges_are_consecutive = true;

        for (at, triple) in triples.iter().map(as_stored).enumerate().take(Self::MAX_LEN + 1).skip(1) {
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

            let size = (groups + 1) * (endpoint + start)
                + count * (neighbour + edge)
                + Envelope::overhead(if trend.is_flat() { 4 } else { 5 });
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

    #[inline]
    pub fn edge(&self, at: usize) -> u64 {
        self.edges.get(at).wrapping_add(self.trend.at(self.neighbours.get(at)))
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

    /// Fills `degrees` with that of each id from the block's first endpoint to its last, if those are at most `limit`.
    /// Returns the first.
    pub fn list_degrees(&self, limit: usize, degrees: &mut Vec<u64>) -> Option<u64> {
        let endpoints = self.endpoints.numbers();
        let groups = endpoints.len();
        if groups == 0 || groups > limit {
            return None;
        }
        let first = endpoints.get(0);
        let span = endpoints.get(groups - 1) - first;
        if span >= limit as u64 {
            return None;
        }
        degrees.clear();
        degrees.resize(span as usize + 1, 0);
        let mut start = 0;
        for (endpoint, end) in endpoints.iter(0..groups).zip(self.starts.numbers().iter(1..groups + 1)) {
            degrees[(endpoint - first) as usize] = end - start;
            start = end;
        }
        Some(first)
    }

    pub fn triples(&self) -> impl Iterator<Item = EdgeKey> {
        (0..self.endpoints.len()).flat_map(move |group| {
            self.group(group).map(move |at| [self.endpoints.get(group), self.neighbours.get(at), self.edge(at)])
        })
    }

    /// Where a triple is in its group, or would go.
    fn position(&self, group: usize, [_, neighbour, edge]: EdgeKey) -> usize {
        super::packed::partition_point(self.group(group), |at| {
            (self.neighbours.get(at), self.edge(at)) < (neighbour, edge)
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
        self.edges.insert(at, triple[2].wrapping_sub(self.trend.at(triple[1])));
        self.starts.shift(group + 1, 1);
    }

    /// Returns whether the triple was there.
    pub fn remove(&mut self, triple: EdgeKey) -> bool {
        let Ok(group) = self.endpoints.numbers().search(triple[0]) else { return false };
        let at = self.position(group, triple);
        if !self.group(group).contains(&at) || self.edge(at) != triple[2] {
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
        let envelope = |encoding| self.arrays().into_iter().fold(Envelope::new(encoding), Envelope::with_numbers);
        if self.trend.is_flat() {
            return envelope(ENCODING).seal();
        }
        envelope(ENCODING_WITH_TREND).with_numbers(&Packed::narrowest(&[self.trend.slope])).seal()
    }

    fn decode(mut envelope: Envelope) -> Option<Self> {
        let encoding = envelope.encoding;
        let mut next = || envelope.numbers();
        let mut block =
            Self { endpoints: next()?, starts: next()?, neighbours: next()?, edges: next()?, trend: Trend::default() };
        match encoding {
            ENCODING => {}
            ENCODING_WITH_TREND => block.trend.slope = next().filter(|slope| slope.len() == 1)?.get(0),
            _ => return None,
        }

        let is_sound = is_grouping(block.starts.numbers(), block.endpoints.len(), block.len())
            && block.neighbours.len() == block.len()
            && block.endpoints.numbers().is_increasing();
        is_sound.then_some(block)
    }

    fn feature(encoded: &Bytes) -> Option<&'static str> {
        (Envelope::encoding_of(encoded) == Some(ENCODING_WITH_TREND)).then_some(version::TRENDS)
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
