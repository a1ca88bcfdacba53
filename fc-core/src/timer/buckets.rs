//! The wheel's buckets: stacks of entry numbers, cut from one pool of chunks.
//!
//! Unlike a linked list, a stack names many entries at once, so their cache misses overlap when
//! a bucket is emptied. Unlike a vector for each bucket, the pool does not grow when deadlines
//! drift into buckets that were never used.

const BUCKETS: usize = 4096;
/// Cells in a chunk. The first links to the chunk below, and the others hold entry numbers.
const CHUNK: u32 = 16;
/// The top of an empty stack, and the end of the list of spare chunks. Chunk 0 is never used.
const NONE: u32 = 0;

#[derive(Debug)]
pub(super) struct Buckets {
    /// For each bucket, the cell after its last entry.
    tops: Box<[u32; BUCKETS]>,
    cells: Vec<u32>,
    first_spare: u32,
    /// A bit for each bucket in use.
    used: [u64; BUCKETS / 64],
    /// A bit for each word of `used` that is not zero.
    used_words: u64,
}

impl Buckets {
    pub(super) fn new() -> Self {
        Self {
            tops: Box::new([NONE; BUCKETS]),
            cells: vec![NONE; CHUNK as usize],
            first_spare: NONE,
            used: [0; BUCKETS / 64],
            used_words: 0,
        }
    }

    /// Makes room for this many entries, however they are spread over the buckets.
    pub(super) fn reserve(&mut self, entries: usize) {
        let chunk = CHUNK as usize;
        let (full, part_filled) = (entries / (chunk - 1), entries.min(BUCKETS));
        let cells = (1 + full + part_filled) * chunk;
        self.cells.reserve(cells - self.cells.len());
    }

    #[cfg(test)]
    pub(super) fn capacity(&self) -> usize {
        self.cells.capacity()
    }

    #[inline]
    #[expect(clippy::cast_possible_truncation, reason = "below 4096")]
    pub(super) fn first_used(&self) -> Option<u16> {
        let word = self.used_words.trailing_zeros();
        let bit = self.used.get(word as usize)?.trailing_zeros();
        Some((word * 64 + bit) as u16)
    }

    #[inline]
    pub(super) fn is_empty(&self, bucket: u16) -> bool {
        self.tops[usize::from(bucket)] == NONE
    }

    /// Adds an entry to a bucket and returns its cell.
    #[inline]
    pub(super) fn push(&mut self, bucket: u16, entry: u32) -> u32 {
        let bucket = usize::from(bucket);
        let mut cell = self.tops[bucket];
        if cell.is_multiple_of(CHUNK) {
            let chunk = self.take_chunk();
            self.cells[chunk as usize] = cell;
            cell = chunk + 1;
            self.used[bucket / 64] |= 1 << (bucket % 64);
            self.used_words |= 1 << (bucket / 64);
        }
        self.cells[cell as usize] = entry;
        self.tops[bucket] = cell + 1;
        cell
    }

    /// Removes the last entry of a bucket in use.
    #[inline]
    pub(super) fn pop(&mut self, bucket: u16) -> u32 {
        let bucket = usize::from(bucket);
        let mut top = self.tops[bucket] - 1;
        let entry = self.cells[top as usize];
        if top % CHUNK == 1 {
            let chunk = top - 1;
            top = std::mem::replace(&mut self.cells[chunk as usize], self.first_spare);
            self.first_spare = chunk;
            if top == NONE {
                self.mark_empty(bucket);
            }
        }
        self.tops[bucket] = top;
        entry
    }

    /// Puts another entry in a cell that is in use.
    #[inline]
    pub(super) fn replace(&mut self, cell: u32, entry: u32) {
        self.cells[cell as usize] = entry;
    }

    #[inline]
    fn mark_empty(&mut self, bucket: usize) {
        let word = &mut self.used[bucket / 64];
        *word &= !(1 << (bucket % 64));
        if *word == 0 {
            self.used_words &= !(1 << (bucket / 64));
        }
    }

    #[inline]
    fn take_chunk(&mut self) -> u32 {
        let chunk = self.first_spare;
        if chunk == NONE {
            return self.add_chunk();
        }
        self.first_spare = self.cells[chunk as usize];
        chunk
    }

    #[cold]
    fn add_chunk(&mut self) -> u32 {
        self.cells.extend([NONE; CHUNK as usize]);
        u32::try_from(self.cells.len()).expect("fewer than 2^32 cells are in use") - CHUNK
    }
}
