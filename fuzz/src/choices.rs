//! The fuzzer's input as a row of choices. Each takes one octet, so that a mutation changes one.

/// Once the input is used up, every choice is the first or plainest one.
pub struct Choices<'a>(&'a [u8]);

impl<'a> Choices<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        Self(data)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn octet(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub fn below(&mut self, count: usize) -> usize {
        usize::from(self.octet()) % count
    }

    pub fn flag(&mut self) -> bool {
        self.below(2) == 1
    }

    pub fn rarely(&mut self) -> bool {
        self.below(8) == 7
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    pub fn any_of<T: Clone>(&mut self, options: &[T]) -> Option<T> {
        (!options.is_empty()).then(|| self.pick(options))
    }

    pub fn maybe<T: Clone>(&mut self, options: &[T]) -> Option<T> {
        options
            .get(self.below(options.len() + 1).checked_sub(1)?)
            .cloned()
    }

    pub fn octets(&mut self) -> &'a [u8] {
        let len = usize::from(self.octet()).min(self.0.len());
        self.0.split_off(..len).unwrap_or_default()
    }

    /// Changes, inserts or removes a few octets.
    pub fn damage(&mut self, bytes: &mut Vec<u8>) {
        for _ in 0..=self.below(3) {
            let place = usize::from(u16::from_le_bytes([self.octet(), self.octet()]));
            let Some(place) = place.checked_rem(bytes.len()) else {
                return;
            };
            match self.below(8) {
                0 => drop(bytes.remove(place)),
                1 => bytes.insert(place, self.octet()),
                // The largest number that saved state can hold.
                2 => drop(bytes.splice(place..=place, [0xff; 9].into_iter().chain([1]))),
                _ => bytes[place] = self.octet(),
            }
        }
    }
}
