//! A cache so small that it is searched in order.

/// Keeps the `N` items that were added last. Looking one up changes nothing, so readers can share the cache.
pub(crate) struct Recent<T, const N: usize> {
    /// The newest first.
    items: Vec<T>,
}

impl<T, const N: usize> Default for Recent<T, N> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T, const N: usize> Recent<T, N> {
    pub const fn new() -> Self {
        const { assert!(N > 0) };
        Self { items: Vec::new() }
    }

    /// The newest first.
    pub fn iter(&self) -> std::slice::Iter<'_, T> {
        self.items.iter()
    }

    /// The newest item that is wanted.
    pub fn find(&self, is_wanted: impl Fn(&T) -> bool) -> Option<&T> {
        self.items.iter().find(|item| is_wanted(item))
    }

    /// Adds an item. If the cache is full, the oldest makes room.
    pub fn insert(&mut self, item: T) -> &T {
        self.items.truncate(N - 1);
        self.items.insert(0, item);
        &self.items[0]
    }

    /// The newest item that is wanted, which is made and added if there is none.
    pub fn find_or_insert<E>(
        &mut self,
        is_wanted: impl Fn(&T) -> bool,
        make: impl FnOnce() -> Result<T, E>,
    ) -> Result<&T, E> {
        match self.items.iter().position(is_wanted) {
            Some(position) => Ok(&self.items[position]),
            None => Ok(self.insert(make()?)),
        }
    }

    pub fn retain(&mut self, keep: impl FnMut(&T) -> bool) {
        self.items.retain(keep);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_item_makes_room() {
        let mut recent = Recent::<u8, 2>::new();
        for item in [1, 2, 3] {
            recent.insert(item);
        }
        assert_eq!(recent.iter().copied().collect::<Vec<_>>(), [3, 2]);
    }

    #[test]
    fn an_item_is_made_only_when_missing_and_a_failure_evicts_nothing() {
        let mut recent = Recent::<u8, 1>::new();
        assert_eq!(recent.find_or_insert(|item| *item == 7, || Ok::<_, ()>(7)), Ok(&7));
        assert_eq!(recent.find_or_insert(|item| *item == 7, || Err(())), Ok(&7));
        assert_eq!(recent.find_or_insert(|item| *item == 8, || Err(())), Err(()));
        assert_eq!(recent.find(|item| *item == 7), Some(&7));
    }
}
