//! Sets in the state whose members are numbered without gaps, so that one can be drawn in one read.

use holdfast_store::{Draft, Key, Result, Table};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// One set of `M` for each `Owner`.
pub struct IndexedSet<Owner, M> {
    sizes: Table<Owner, u64>,
    members: Table<(Owner, u64), M>,
    positions: Table<(Owner, M), u64>,
}

impl<Owner: Key + Copy, M: Key + Copy + Serialize + DeserializeOwned> IndexedSet<Owner, M> {
    /// Takes this table tag and the next two.
    pub const fn new(tag: u8) -> Self {
        Self {
            sizes: Table::new(tag),
            members: Table::new(tag + 1),
            positions: Table::new(tag + 2),
        }
    }

    pub fn size(&self, state: &Draft, owner: Owner) -> Result<u64> {
        self.sizes.get_or_default(state, &owner)
    }

    pub fn member(&self, state: &Draft, owner: Owner, position: u64) -> Result<M> {
        self.members.expect(state, &(owner, position))
    }

    fn put_at(&self, state: &mut Draft, owner: Owner, member: M, position: u64) {
        self.members.put(state, &(owner, position), &member);
        self.positions.put(state, &(owner, member), &position);
    }

    /// Adds or removes a member. The last member takes a removed one's position.
    pub fn set(&self, state: &mut Draft, owner: Owner, member: M, present: bool) -> Result<()> {
        let size = self.size(state, owner)?;
        match self.positions.get(state, &(owner, member))? {
            None if present => {
                self.put_at(state, owner, member, size);
                self.sizes.put(state, &owner, &(size + 1));
            }
            Some(position) if !present => {
                let last = self.member(state, owner, size - 1)?;
                self.put_at(state, owner, last, position);
                self.members.delete(state, &(owner, size - 1));
                self.positions.delete(state, &(owner, member));
                self.sizes.put(state, &owner, &(size - 1));
            }
            _ => {}
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::sync::Arc;

    use holdfast_base::Draw;
    use holdfast_store::{MemoryStore, Space};

    use super::*;

    #[test]
    fn it_holds_what_a_plain_set_would() {
        let mut state = Space::new(Arc::new(MemoryStore::default()), "test").draft();
        let set = IndexedSet::<(), u64>::new(1);
        let mut model = BTreeSet::new();
        let mut draw = Draw::new(1, "roster");
        for _ in 0..500 {
            let member = draw.below(6);
            let present = draw.below(2) == 0;
            set.set(&mut state, (), member, present).unwrap();
            _ = if present { model.insert(member) } else { model.remove(&member) };
            let positions = 0..set.size(&state, ()).unwrap();
            let mut members: Vec<_> =
                positions.map(|position| set.member(&state, (), position).unwrap()).collect();
            members.sort_unstable();
            assert_eq!(members, Vec::from_iter(model.clone()));
        }
    }
}
