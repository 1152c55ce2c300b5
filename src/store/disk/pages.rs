//! As much of redb's documented page format as it takes to find each page's checksum in its parent.

use std::io;

use redb::{BackendError, StorageBackend};
use xxhash_rust::xxh3::xxh3_128;

const MAGIC: &[u8; 9] = b"redb\x1A\x0A\xA9\x0D\x0A";
pub(super) const HEADER_BYTES: usize = 320;
const SLOT_BYTES: usize = 128;
pub(super) const FLAGS_AT: usize = MAGIC.len();
const LEAF: u8 = 1;
const BRANCH: u8 = 2;

bitflags::bitflags! {
    /// The byte that follows the magic number.
    #[derive(Clone, Copy)]
    pub(super) struct Flags: u8 {
        /// Which of the two slots has the last commit.
        const PRIMARY = 1;
        /// A writer has the file open, or has crashed.
        const NEEDS_RECOVERY = 2;
        /// The last commit's pages were synced before it became the primary, so it cannot have been cut off.
        const TWO_PHASE = 4;
        /// The last commit may not be durable yet, so readers take the other.
        const UNSYNCED = 8;
    }
}

impl Flags {
    pub fn of(header: &[u8; HEADER_BYTES]) -> Self {
        Self::from_bits_retain(header[FLAGS_AT])
    }
}

/// Whether the file is known not to be one of redb's. Of a file that cannot be read, nothing is known.
pub(super) fn is_foreign(file: &dyn StorageBackend) -> bool {
    let mut start = [0; MAGIC.len()];
    match file.read(0, &mut start) {
        Ok(()) => start != *MAGIC,
        Err(error) => matches!(error, BackendError::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof),
    }
}

pub(super) fn read_header(file: &dyn StorageBackend) -> Result<[u8; HEADER_BYTES], BackendError> {
    let mut header = [0; HEADER_BYTES];
    file.read(0, &mut header)?;
    Ok(header)
}

/// Whether the file is known to have another length than its header says, or regions of another size than redb makes.
pub(super) fn has_other_layout(file: &dyn StorageBackend) -> bool {
    const PAGE_BYTES: u128 = 4096;
    const REGION_PAGES: u128 = 1 << 20;
    let (Ok(header), Ok(len)) = (read_header(file), file.len()) else { return false };
    let [page_bytes, region_header_pages, region_pages, full_regions, further_pages] =
        [12, 16, 20, 24, 28].map(|at| number::<4>(&header, at).unwrap_or(0));

    let is_usual = (page_bytes, region_header_pages, region_pages) == (PAGE_BYTES, 0, REGION_PAGES);
    !is_usual || u128::from(len) != (1 + full_regions * REGION_PAGES + further_pages) * PAGE_BYTES
}

/// Makes a crashed writer's header say that it closed the file after its last commit.
pub(super) fn mark_clean(header: &mut [u8]) {
    if let Some(flags) = header.get_mut(FLAGS_AT) {
        *flags &= !(Flags::NEEDS_RECOVERY | Flags::UNSYNCED).bits();
    }
}

fn number<const N: usize>(bytes: &[u8], at: usize) -> Option<u128> {
    let mut wide = [0; 16];
    wide[..N].copy_from_slice(bytes.get(at..at.checked_add(N)?)?);
    Some(u128::from_le_bytes(wide))
}

fn offset_at(bytes: &[u8], at: usize) -> Option<usize> {
    number::<4>(bytes, at).map(|offset| offset as usize)
}

/// What the pages of one B-tree hold.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Shape {
    key_width: Option<u32>,
    value_width: Option<u32>,
    /// Whether its values are the definitions of tables, each with the root of another tree.
    lists_tables: bool,
}

/// What a parent says of a page.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub page: u64,
    pub checksum: u128,
    pub shape: Shape,
}

impl Link {
    /// A page number followed by a checksum.
    fn root(bytes: &[u8], at: usize, shape: Shape) -> Option<Self> {
        Some(Self { page: number::<8>(bytes, at)? as u64, checksum: number::<16>(bytes, at + 8)?, shape })
    }
}

/// Where pages lie in the file.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Geometry {
    page_size: u64,
    region_header_pages: u64,
    region_data_pages: u64,
}

impl Geometry {
    pub fn offset(self, page: u64) -> u64 {
        let order = page >> 59;
        let index = page & 0xF_FFFF >> order;
        let region = page >> 20 & 0xF_FFFF;
        let before = region.wrapping_mul(self.region_header_pages + self.region_data_pages);
        before.wrapping_add(1 + self.region_header_pages + (index << order)).wrapping_mul(self.page_size)
    }
}

pub(super) struct Header {
    pub geometry: Geometry,
    /// The roots in each commit slot whose own checksum holds, the primary's last.
    pub roots: Vec<Link>,
    pub flags: Flags,
}

impl Header {
    pub fn read(bytes: &[u8]) -> Option<Self> {
        if !bytes.starts_with(MAGIC) {
            return None;
        }
        let flags = *bytes.get(FLAGS_AT)?;
        let [page_size, region_header_pages, region_data_pages] =
            [12, 16, 20].map(|at| offset_at(bytes, at).unwrap_or(0) as u64);

        let primary = usize::from(flags & Flags::PRIMARY.bits());
        let mut roots = Vec::new();
        for slot in [1 - primary, primary] {
            let start = 64 + slot * SLOT_BYTES;
            roots.extend(roots_in_slot(bytes.get(start..start + SLOT_BYTES)?));
        }
        Some(Self {
            geometry: Geometry { page_size, region_header_pages, region_data_pages },
            roots,
            flags: Flags::from_bits_retain(flags),
        })
    }
}

/// The roots of the user's tables and of redb's own. None if the slot fails its checksum, which is its last 16 bytes.
fn roots_in_slot(slot: &[u8]) -> Vec<Link> {
    let checksum_at = SLOT_BYTES - 16;
    if Some(xxh3_128(&slot[..checksum_at])) != number::<16>(slot, checksum_at) {
        return Vec::new();
    }
    let shape = Shape { lists_tables: true, ..Shape::default() };
    let mut roots = Vec::new();
    for (is_present_at, root_at) in [(1, 8), (2, 40)] {
        if slot[is_present_at] != 0 {
            roots.extend(Link::root(slot, root_at, shape));
        }
    }
    roots
}

/// The keys or the values of a page, laid end to end from `start`.
struct Items {
    /// `None` if they vary in width. Their ends are then listed at `ends_at`.
    width: Option<u32>,
    ends_at: usize,
    start: usize,
}

impl Items {
    /// The bytes that the list of ends takes.
    fn list_bytes(width: Option<u32>, count: usize) -> usize {
        if width.is_some() { 0 } else { 4 * count }
    }

    fn end(&self, page: &[u8], index: usize) -> Option<usize> {
        match self.width {
            Some(width) => Some(self.start + (index + 1) * width as usize),
            None => offset_at(page, self.ends_at + 4 * index),
        }
    }
}

/// The links in a page, if it has the checksum that its parent gave.
pub(super) fn verify(page: &[u8], link: Link) -> Option<Vec<Link>> {
    let key_count = number::<2>(page, 2)? as usize;
    match page[0] {
        _ if key_count == 0 => None,
        BRANCH => verify_branch(page, key_count, link),
        LEAF => verify_leaf(page, key_count, link),
        _ => None,
    }
}

/// A checksum covers a page up to the end of its last item.
fn is_intact(page: &[u8], end: usize, link: Link) -> bool {
    page.get(..end).is_some_and(|used| xxh3_128(used) == link.checksum)
}

/// After 8 bytes, a branch has its children's checksums, their page numbers, and then its keys.
fn verify_branch(page: &[u8], key_count: usize, link: Link) -> Option<Vec<Link>> {
    let shape = link.shape;
    let child_count = key_count + 1;
    let pages_at = 8 + 16 * child_count;
    let ends_at = pages_at + 8 * child_count;
    let keys =
        Items { width: shape.key_width, ends_at, start: ends_at + Items::list_bytes(shape.key_width, key_count) };
    if !is_intact(page, keys.end(page, key_count - 1)?, link) {
        return None;
    }

    let mut children = Vec::with_capacity(child_count);
    for child in 0..child_count {
        let checksum = number::<16>(page, 8 + 16 * child)?;
        children.push(Link { page: number::<8>(page, pages_at + 8 * child)? as u64, checksum, shape });
    }
    Some(children)
}

/// After 4 bytes, a leaf has the ends of its keys, those of its values, the keys, and then the values.
fn verify_leaf(page: &[u8], count: usize, link: Link) -> Option<Vec<Link>> {
    let Shape { key_width, value_width, lists_tables } = link.shape;
    let value_ends_at = 4 + Items::list_bytes(key_width, count);
    let keys = Items { width: key_width, ends_at: 4, start: value_ends_at + Items::list_bytes(value_width, count) };
    let values = Items { width: value_width, ends_at: value_ends_at, start: keys.end(page, count - 1)? };
    if !is_intact(page, values.end(page, count - 1)?, link) {
        return None;
    }

    let mut roots = Vec::new();
    if lists_tables {
        let mut start = values.start;
        for index in 0..count {
            roots.extend(table_root(page.get(start..)?));
            start = values.end(page, index)?;
        }
    }
    Some(roots)
}

/// A definition is a type byte, a length, and then the root, the key width and the value width, each after a byte
/// that says whether there is one.
fn table_root(definition: &[u8]) -> Option<Link> {
    let is_present = |at: usize| definition.get(at).is_some_and(|flag| *flag != 0);
    let width = |at: usize| if is_present(at) { offset_at(definition, at + 1).map(|width| width as u32) } else { None };
    if !is_present(9) {
        return None;
    }
    Link::root(definition, 10, Shape { key_width: width(42), value_width: width(47), lists_tables: false })
}
