//! Long values in pieces.
//!
//! redb gives a long value a run of pages whose length is a power of two, so up to half of it is wasted. A value that
//! would waste much is cut so that each piece but the last fills its run exactly. That is also how a reader knows to
//! look for another.

/// What redb adds to a key and a value that have a run of pages to themselves.
pub(in crate::store) const PAGE_OVERHEAD: usize = 12;

/// The key of a piece after the first. Keys that may have pieces are all equally long within a tree, so this is no
/// other value's.
pub(super) fn key(first: &[u8], number: u8) -> Vec<u8> {
    [first, &[number]].concat()
}

/// How many of `len` bytes go under the next key.
pub(super) fn first_len(key_len: usize, len: usize, page_bytes: usize) -> usize {
    let overhead = key_len + PAGE_OVERHEAD;
    let page_bytes = page_bytes.next_power_of_two();
    let pages = (overhead + len).div_ceil(page_bytes);
    let run = pages.next_power_of_two();
    if run - pages <= pages / 8 { len } else { run / 2 * page_bytes - overhead }
}

/// Whether another piece may follow one of this length.
pub(super) fn may_go_on(key_len: usize, len: usize) -> bool {
    (key_len + PAGE_OVERHEAD + len).is_power_of_two()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_waste_at_most_an_eighth_and_a_page_and_each_says_that_more_follows() {
        for len in (1..3_000_000).step_by(1009) {
            let mut left = len;
            let mut taken = 0;
            while left > 0 {
                let piece = first_len(20, left, 4096);
                left -= piece;
                taken += (20 + PAGE_OVERHEAD + piece).next_power_of_two().max(4096);
                assert!(left == 0 || may_go_on(20, piece));
            }
            assert!(taken <= len + len / 8 + 2 * 4096, "{len} bytes take {taken}");
        }
    }
}
