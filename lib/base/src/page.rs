//! Lists that are read a page at a time.

use crate::{Result, limits};

/// A page of a list.
#[derive(Clone, Copy, Debug)]
pub struct Page {
    pub offset: usize,
    pub limit: usize,
    pub newest_first: bool,
}

impl Page {
    pub const FULL: Self = Self { offset: 0, limit: limits::PAGE, newest_first: false };

    /// The page that follows the items that are known.
    pub fn past<T>(known: &[T]) -> Self {
        Self { offset: known.len(), ..Self::FULL }
    }
}

/// Every item of a list, from pages that are each asked for with the items so far.
pub fn all_pages<T>(mut next: impl FnMut(&[T]) -> Result<Vec<T>>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    loop {
        let page = next(&all)?;
        let is_last = page.len() < limits::PAGE;
        all.extend(page);
        if is_last {
            return Ok(all);
        }
    }
}
