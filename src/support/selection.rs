//! Turns flags into the places of those that are true, which is how a filter names the rows that it keeps.

/// For each way to set eight flags: the places of the true ones, and how many they are.
static PLACES: [([u32; 8], u8); 256] = {
    let mut table = [([0; 8], 0); 256];
    let mut bits = 0;
    while bits < 256 {
        let mut place = 0;
        while place < 8 {
            if bits >> place & 1 != 0 {
                table[bits].0[table[bits].1 as usize] = place;
                table[bits].1 += 1;
            }
            place += 1;
        }
        bits += 1;
    }
    table
};

/// Writes `first` plus the place of each true flag to the front of `out`, which has room for all. Returns how many.
pub(crate) fn write_true_places(first: u32, flags: &[bool], out: &mut [u32]) -> usize {
    /// Multiplying by it moves the low bit of each byte into the highest byte.
    const COLLECT_BITS: u64 = 0x0102_0408_1020_4080;
    let (eights, rest) = flags.as_chunks::<8>();
    let mut count = 0;
    let mut place = first;
    // All places are written, and the next overwrite those that do not count. So no branch depends on a flag.
    for eight in eights {
        let bits = u64::from_le_bytes(eight.map(u8::from)).wrapping_mul(COLLECT_BITS) >> 56;
        let (offsets, trues) = &PLACES[bits as usize];
        out[count..count + 8].copy_from_slice(&offsets.map(|offset| place + offset));
        count += usize::from(*trues);
        place += 8;
    }
    for flag in rest {
        out[count] = place;
        count += usize::from(*flag);
        place += 1;
    }
    count
}

/// The places of the true flags.
pub(crate) fn true_places(flags: &[bool]) -> Vec<u32> {
    let mut places = vec![0; flags.len()];
    let count = write_true_places(0, flags, &mut places);
    places.truncate(count);
    places
}

#[cfg(test)]
mod tests {
    use super::true_places;

    #[test]
    fn names_just_the_true_flags() {
        for bits in 0..1_u32 << 11 {
            let flags: Vec<bool> = (0..19).map(|place| bits >> (place % 11) & 1 != 0).collect();
            let expected: Vec<u32> = (0..19).filter(|place| flags[*place as usize]).collect();
            assert_eq!(true_places(&flags), expected);
        }
    }
}
