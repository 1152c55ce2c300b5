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
        let (index, region) = (page & 0xF_FFFF >> order, page >> 20 & 0xF_FFFF);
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
        let flags = *bytes.get(FLAGS_AT).filter(|_| bytes.starts_with(MAGIC))?;
        let [page_size, region_header_pages, region_data_pages] =
            [12, 16, 20].map(|at| offset_at(bytes, at).unwrap_or(0) as u64);
        let mut roots = Vec::new();
        for slot in [!flags & 1, flags & 1] {
            let slot = bytes.get(64 + usize::from(slot) * SLOT_BYTES..)?.get(..SLOT_BYTES)?;
            if Some(xxh3_128(&slot[..SLOT_BYTES - 16])) == number::<16>(slot, SLOT_BYTES - 16) {
                let present = [(1, 8), (2, 40)].into_iter().filter(|(flag, _)| slot[*flag] != 0);
                roots.extend(
                    present
                        .filter_map(|(_, at)| Link::root(slot, at, Shape { lists_tables: true, ..Shape::default() })),
                );
            }
        }
        Some(Self {
            geometry: Geometry { page_size, region_header_pages, region_data_pages },
            roots,
            flags: Flags::from_bits_retain(flags),
        })
    }
}

/// The links in a page, if it has the checksum that its parent gave.
pub(super) fn verify(page: &[u8], link: Link) -> Option<Vec<Link>> {
    let (count, shape) = (number::<2>(page, 2)? as usize, link.shape);
    // The end of item `at` among items that start at `start`, and whose ends are listed at `ends` unless they are fixed.
    let end = |width: Option<u32>, ends: usize, start: usize, at: usize| match width {
        Some(width) => Some(start + (at + 1) * width as usize),
        None => offset_at(page, ends + 4 * at),
    };
    let listed = |width: Option<u32>| if width.is_some() { 0 } else { 4 * count };
    let is_intact = |end: usize| page.get(..end).is_some_and(|used| xxh3_128(used) == link.checksum).then_some(());
    let last = count.checked_sub(1)?;
    match page[0] {
        BRANCH => {
            let (pages, key_ends) = (8 + 16 * (count + 1), 8 + 24 * (count + 1));
            is_intact(end(shape.key_width, key_ends, key_ends + listed(shape.key_width), last)?)?;
            let child = |at: usize| {
                Some(Link {
                    page: number::<8>(page, pages + 8 * at)? as u64,
                    checksum: number::<16>(page, 8 + 16 * at)?,
                    shape,
                })
            };
            (0..=count).map(child).collect()
        }
        LEAF => {
            let value_ends = 4 + listed(shape.key_width);
            let values = end(shape.key_width, 4, value_ends + listed(shape.value_width), last)?;
            let value_end = |at| end(shape.value_width, value_ends, values, at);
            is_intact(value_end(last)?)?;
            let starts = [values].into_iter().chain((0..last).filter_map(value_end)).filter(|_| shape.lists_tables);
            Some(starts.filter_map(|start| table_root(&page[start..])).collect())
        }
        _ => None,
    }
}

/// A definition is a type byte, a length, and then the root, the key width and the value width, each after a byte
/// that says whether there is one.
fn table_root(definition: &[u8]) -> Option<Link> {
    let width = |at: usize| {
        (*definition.get(at)? != 0).then(|| offset_at(definition, at + 1)).flatten().map(|width| width as u32)
    };
    let shape = Shape { key_width: width(42), value_width: width(47), lists_tables: false };
    Link::root(definition, 10, shape).filter(|_| definition[9] != 0)
}
