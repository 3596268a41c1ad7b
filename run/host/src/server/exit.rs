//! Letting go of a store at the end of a process.

use std::sync::Arc;
use std::time::Duration;

const GLANCE: Duration = Duration::from_millis(1);
const GLANCES: u32 = 100;

/// A port's threads let go of what they share in their own time. If one of them were the last, it would close
/// RocksDB while the process exits and destroys that library's statics.
#[expect(clippy::disallowed_methods, reason = "a stop takes a bounded real time")]
pub fn drop_here_or_never<T: ?Sized>(shared: Arc<T>) {
    for _ in 0..GLANCES {
        if Arc::strong_count(&shared) == 1 {
            return;
        }
        std::thread::sleep(GLANCE);
    }
    std::mem::forget(shared);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_other_holder_is_left_to_drop_it() {
        let alone = Arc::new(());
        let watched = Arc::downgrade(&alone);
        drop_here_or_never(alone);
        assert!(watched.upgrade().is_none());

        let other = Arc::new(());
        let watched = Arc::downgrade(&other);
        drop_here_or_never(other.clone());
        drop(other);
        assert!(watched.upgrade().is_some());
    }
}
