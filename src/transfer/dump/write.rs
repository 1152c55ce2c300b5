//! Writes a dump, of a sound database or of what is left of a damaged one.

use std::io::Write;
use std::ops::Range;

use xxhash_rust::xxh3::Xxh3;

use super::value::to_dumped;
use super::{HEADER, VERSION};
use crate::model::{ErrorKind, HashSet, Id, Result, TypeId, Value, Vector};
use crate::schema::{Catalog, ColumnId, TypeDef};
use crate::store::{BLOCK_ROWS, Store, View};

/// Few, since a value can be large.
const ROWS_AT_A_TIME: usize = 16;

/// Where a dump's rows come from.
pub(super) trait Source {
    fn view(&self) -> &View;
    /// The living entities of one block.
    fn ids(&mut self, home: TypeId, block: Range<u64>) -> Result<Vec<Id>>;
    fn values(&mut self, def: &TypeDef, column: ColumnId, ids: &[Id]) -> Result<Vector>;
    /// False only if no row has a point.
    fn may_hold_points(&mut self) -> Result<bool>;
}

pub(super) struct Intact(pub View);

impl Source for Intact {
    fn view(&self) -> &View {
        &self.0
    }

    fn ids(&mut self, home: TypeId, block: Range<u64>) -> Result<Vec<Id>> {
        let mut ids = Vec::new();
        self.0.reader().scan(home, block, &mut ids)?;
        Ok(ids)
    }

    fn values(&mut self, def: &TypeDef, column: ColumnId, ids: &[Id]) -> Result<Vector> {
        self.0.reader().gather(def.id, column, ids)
    }

    /// Looks at the rows, so that removing the points is a way back to a release that lacks them.
    fn may_hold_points(&mut self) -> Result<bool> {
        if !self.0.may_hold_points() {
            return Ok(false);
        }
        let catalog = self.0.catalog().clone();
        for def in homes(&catalog) {
            let columns = columns(def);
            for block in blocks(self.0.end(def.id)) {
                for ids in self.ids(def.id, block)?.chunks(ROWS_AT_A_TIME) {
                    for column in &columns {
                        if self.values(def, *column, ids)?.has_points(ids.len()) {
                            return Ok(true);
                        }
                    }
                }
            }
        }
        Ok(false)
    }
}

fn homes(catalog: &Catalog) -> impl Iterator<Item = &TypeDef> {
    catalog.types.iter().flatten().map(|def| &**def).filter(|def| def.graph.is_some())
}

fn blocks(end: u64) -> impl Iterator<Item = Range<u64>> {
    (0..end).step_by(BLOCK_ROWS).map(move |start| start..end.min(start + BLOCK_ROWS as u64))
}

/// What a row lists: an edge's targets or a node's label set, and then the attributes.
pub(super) fn columns(def: &TypeDef) -> Vec<ColumnId> {
    let own = (0..def.positions.len()).map(ColumnId::target).chain((!def.is_edge()).then_some(ColumnId::LABELS));
    own.chain(def.attributes.iter().map(|attribute| attribute.column)).collect()
}

struct Lines<W> {
    out: W,
    checksum: Xxh3,
    line: Vec<u8>,
}

impl<W: Write> Lines<W> {
    fn write(&mut self, fill: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> Result<()> {
        self.line.clear();
        fill(&mut self.line)?;
        self.line.push(b'\n');
        self.checksum.update(&self.line);
        Ok(self.out.write_all(&self.line)?)
    }
}

pub(super) fn dump(source: &mut dyn Source, out: impl Write) -> Result<()> {
    let mut lines = Lines { out: std::io::BufWriter::new(out), checksum: Xxh3::new(), line: Vec::new() };
    let mut counts = [0_u64; 2];
    let catalog = source.view().catalog().without_backfills();
    let needs_feature = !catalog.features().is_empty() || source.may_hold_points()?;
    let version = if needs_feature { VERSION } else { 1 };
    lines.write(|line| write!(line, "{HEADER} {version}"))?;
    let schema = catalog.encode()?;
    lines.write(|line| line.write_all(&[&b"schema "[..], &schema].concat()))?;
    for (def, end) in
        homes(&catalog).map(|def| (def, source.view().end(def.id))).filter(|(_, end)| *end > 0).collect::<Vec<_>>()
    {
        lines.write(|line| write!(line, "home {} {end}", def.id.0))?;
        let columns = columns(def);
        for block in blocks(end) {
            for ids in source.ids(def.id, block)?.chunks(ROWS_AT_A_TIME) {
                let values =
                    columns.iter().map(|column| source.values(def, *column, ids)).collect::<Result<Vec<_>>>()?;
                for (row, id) in ids.iter().enumerate() {
                    let mut row: Vec<Value> = values.iter().map(|column| to_dumped(column.get(row))).collect();
                    row.truncate(row.iter().rposition(|value| !value.is_null()).map_or(0, |last| last + 1));
                    lines.write(|line| {
                        write!(line, "{} ", id.sequence())?;
                        Ok(serde_json::to_writer(line, &row)?)
                    })?;
                }
                counts[usize::from(def.is_edge())] += ids.len() as u64;
            }
        }
    }
    let checksum = lines.checksum.digest128();
    lines.write(|line| write!(line, "end {} {} {checksum:032x}", counts[0], counts[1]))?;
    Ok(lines.out.flush()?)
}

/// Reads around damage. redb refuses all reads after one has failed, so the file is then opened again.
pub(super) struct Salvage<F> {
    open: F,
    source: Intact,
    /// The blocks whose entities are lost, by their first id, and the edges that are lost with one of their targets.
    lost_blocks: HashSet<Id>,
    lost_edges: HashSet<Id>,
    /// The columns of the current block that could not be read.
    unreadable: Vec<(ColumnId, Id)>,
    pub losses: Vec<String>,
}

fn block_of(id: Id) -> Id {
    Id(id.0 / BLOCK_ROWS as u64 * BLOCK_ROWS as u64)
}

impl<F: Fn() -> Result<Store>> Salvage<F> {
    pub fn new(open: F) -> Result<Self> {
        let store = open().map_err(|error| error.within("Nothing can be salvaged"))?;
        let mut this = Self {
            source: Intact(store.view()?),
            open,
            lost_blocks: HashSet::default(),
            lost_edges: HashSet::default(),
            unreadable: Vec::new(),
            losses: Vec::new(),
        };
        let catalog = this.view().catalog().clone();
        for def in homes(&catalog) {
            for block in blocks(this.view().end(def.id)) {
                if this.attempt(|source| targets(source, def, block.clone()))?.is_none() {
                    this.lost_blocks.insert(def.id_at(block.start));
                    this.losses.push(format!(
                        "the '{}' {}s from '{}' to '{}'",
                        def.name,
                        def.kind_name(),
                        def.id_at(block.start),
                        def.id_at(block.end - 1)
                    ));
                }
            }
        }
        while !this.lost_blocks.is_empty() && this.lose_dependants(&catalog)? {}
        if !this.lost_edges.is_empty() {
            this.losses.push(format!("{} edges that held what is lost", this.lost_edges.len()));
        }
        Ok(this)
    }

    fn attempt<T>(&mut self, read: impl FnOnce(&mut Intact) -> Result<T>) -> Result<Option<T>> {
        match read(&mut self.source) {
            Err(error) if error.kind() == ErrorKind::Storage => {
                self.source = Intact((self.open)()?.view()?);
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    fn is_lost(&self, id: Id) -> bool {
        self.lost_blocks.contains(&block_of(id)) || self.lost_edges.contains(&id)
    }

    /// Returns whether any more edges are lost.
    fn lose_dependants(&mut self, catalog: &Catalog) -> Result<bool> {
        let before = self.lost_edges.len();
        for def in homes(catalog).filter(|def| def.is_edge()) {
            for block in blocks(self.view().end(def.id))
                .filter(|block| !self.is_lost_block(def.id_at(block.start)))
                .collect::<Vec<_>>()
            {
                let (ids, columns) = targets(&mut self.source, def, block)?;
                let holds_lost = |row: &usize| {
                    columns.iter().any(|column| {
                        column.at(*row).has_entities()
                            && column.at(*row).id().is_some_and(|target| self.is_lost(target))
                    })
                };
                self.lost_edges.extend((0..ids.len()).filter(holds_lost).map(|row| ids[row]).collect::<Vec<_>>());
            }
        }
        Ok(self.lost_edges.len() > before)
    }

    fn is_lost_block(&self, first: Id) -> bool {
        self.lost_blocks.contains(&first)
    }
}

/// What an entity cannot be without: that it lives, and an edge's targets.
fn targets(source: &mut Intact, def: &TypeDef, block: Range<u64>) -> Result<(Vec<Id>, Vec<Vector>)> {
    let ids = source.ids(def.id, block)?;
    let columns = (0..def.positions.len())
        .map(|position| source.values(def, ColumnId::target(position), &ids))
        .collect::<Result<_>>()?;
    Ok((ids, columns))
}

impl<F: Fn() -> Result<Store>> Source for Salvage<F> {
    fn view(&self) -> &View {
        &self.source.0
    }

    fn ids(&mut self, home: TypeId, block: Range<u64>) -> Result<Vec<Id>> {
        self.unreadable.clear();
        let is_lost = self.is_lost_block(self.view().catalog()[home].id_at(block.start));
        let ids = if is_lost { Vec::new() } else { self.source.ids(home, block)? };
        Ok(ids.into_iter().filter(|id| !self.is_lost(*id)).collect())
    }

    fn values(&mut self, def: &TypeDef, column: ColumnId, ids: &[Id]) -> Result<Vector> {
        let place = (column, block_of(ids[0]));
        if self.unreadable.contains(&place) {
            return Ok(Vector::NULL);
        }
        let values = self.attempt(|source| source.values(def, column, ids))?;
        if values.is_none() {
            let name = def
                .attributes
                .iter()
                .find(|attribute| attribute.column == column)
                .map_or("the added labels".into(), |attribute| format!("attribute '{}'", attribute.name));
            let last = Id(place.1.0 + BLOCK_ROWS as u64 - 1).min(def.id_at(self.view().end(def.id) - 1));
            self.losses.push(format!(
                "{name} of the '{}' {}s from '{}' to '{last}'",
                def.name,
                def.kind_name(),
                ids[0]
            ));
            self.unreadable.push(place);
        }
        Ok(values.unwrap_or_default())
    }

    fn may_hold_points(&mut self) -> Result<bool> {
        // Where damage cuts the search short, a point may lie beyond it.
        Ok(self.attempt(Intact::may_hold_points)?.unwrap_or(true))
    }
}
